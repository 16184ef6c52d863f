"""One project of EPANET's toolkit: a model held at one hour, and solved with parts shut.

The intact model is simulated up to the hour. Its tank levels, and the status and setting of its
pumps, valves and pipes, are then fixed. Only controls on a junction's pressure stay alive, since
only they can answer a failure at once. Every state is solved from EPANET's own first guess of the
flows, so that no answer depends on the state before it.
"""

import ctypes
import locale
import os
import re
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from survsig.errors import InputError
from survsig_core.arrays import Floats

INSTALL = "pip install 'survsig[water]'"
UNITS = ("psi", "kPa", "m", "bar", "ft")  # of pressure, as EPANET numbers them
PATIENCE = 5  # times the file's Trials, for a state that did not converge in those
CAREFUL = ((0.0, 0), (0.1, 0), (1e6, 0), (0.01, 10))  # DampLimit, and CheckFreq if not 0

_CHECK_VALVE, _PIPE, _PUMP, _PRV, _PSV, _GPV = 0, 1, 2, 3, 4, 8  # EPANET's types of link
DIRECTIONAL = (_CHECK_VALVE, _PUMP, _PRV, _PSV)
_CLOSED, _ACTIVE = 2, 4  # among its inner statuses; 0 and 1 are closed only for the moment
_COLD = 10  # EN_initH: start from the first guess, and write no file


def installed() -> bool:
    try:
        import epanet_plus  # noqa: F401
    except ImportError:
        return False
    return True


class _Open(NamedTuple):
    """How to open a link again: the parameter to set, and its value."""

    parameter: int
    value: float


class Project:
    """One EPANET project. Nodes and links go by its own numbers."""

    def __init__(self, model: str, where: str) -> None:
        if not installed():
            raise InputError(f"{where}: this needs EPANET's solver. Install it with: {INSTALL}")
        import epanet
        import epanet_plus

        self.where, self.toolkit, self.en = where, epanet, epanet_plus.EpanetConstants
        self._library = ctypes.CDLL(epanet.__file__)
        numbers = locale.setlocale(locale.LC_NUMERIC)
        _, self.handle = epanet.EN_createproject()
        locale.setlocale(locale.LC_NUMERIC, numbers)  # EPANET changes it for the whole process
        weakref.finalize(self, _delete, epanet, self.handle)
        self._read(model)
        self.nodes: int = self.call("getcount", self.en.EN_NODECOUNT)
        self.junctions: int = self.nodes - self.call("getcount", self.en.EN_TANKCOUNT)
        links = range(1, self.call("getcount", self.en.EN_LINKCOUNT) + 1)
        self.types: list[int] = [-1, *(self.call("getlinktype", link) for link in links)]
        self.unit = UNITS[int(self.call("getoption", self.en.EN_PRESS_UNITS))]  # of pressures
        self._check_valves = {link for link in links if self.types[link] == _CHECK_VALVE}
        self.demand: Floats = np.zeros(self.nodes + 1)
        self.open: dict[int, _Open] = {}
        self.controls: dict[int, list[tuple[Any, ...]]] = {}  # on pressure, by the link they set
        self._bases: dict[int, list[float]] = {}  # base demands, by junction
        self._plain: set[int] = set()  # check valves that are ordinary pipes for now

    def call(self, name: str, *arguments: object) -> Any:
        """A function of the toolkit. Codes below 100 are warnings."""
        code, *results = getattr(self.toolkit, f"EN_{name}")(self.handle, *arguments)
        if code >= 100:
            raise InputError(f"{self.where}: EPANET's {name} fails: {self._words(code)}")
        return results[0] if len(results) == 1 else results

    def find(self, part: str, ids: Sequence[str]) -> list[int]:
        lookup = getattr(self.toolkit, f"EN_get{part}index")
        return [lookup(self.handle, name)[1] for name in ids]

    def _words(self, code: int) -> str:
        return str(self.toolkit.EN_geterror(code)[1])

    def _read(self, model: str) -> None:
        """Read once with a report, which alone says what is wrong, and keep none afterwards."""
        with tempfile.TemporaryDirectory() as folder:
            path, report = Path(folder, "model.inp"), Path(folder, "report.txt")
            path.write_bytes(model.encode())
            (code,) = self.toolkit.EN_open(self.handle, str(path), str(report), "")
            if code < 100:
                (code,) = self.toolkit.EN_openH(self.handle)
                self.toolkit.EN_closeH(self.handle)
            self.toolkit.EN_close(self.handle)
            if code >= 100:
                lines = report.read_text("utf-8", "replace")
                found = re.search(
                    r"Error \d+:.*(?:(?<=:)\n.*)?", lines
                )  # and the line that it quotes
                cause = " ".join((found[0] if found else self._words(code)).split())
                raise InputError(f"{self.where}: EPANET refuses the file: {cause}")
            self.call("open", str(path), os.devnull, "")
        self.call("setreport", "MESSAGES NO")

    def busiest_hour(self) -> int:
        """The hour of the first day at which most is asked for. Not for a project that is held."""
        start, totals = self.call("gettimeparam", self.en.EN_PATTERNSTART), []
        self.call("setoption", self.en.EN_TRIALS, 1)  # only demands are read
        self.call("openH")
        for hour in range(24):
            self.call("settimeparam", self.en.EN_PATTERNSTART, start + 3600 * hour)
            self._converges()
            asked = self.call("getnodevalues", self.en.EN_FULLDEMAND)[: self.junctions]
            totals.append(np.maximum(asked, 0).sum())
        return int(np.argmax(totals))

    def hold(self, minimum: float, required: float, seconds: int) -> None:
        """Simulate the intact model for so long, and make that moment the model's start."""
        en = self.en
        *_, exponent = self.call("getdemandmodel")
        self.call("setdemandmodel", en.EN_PDA, minimum, required, exponent)
        self.call("setoption", en.EN_EMITBACKFLOW, 0)  # or a burst main would draw water from air
        self.call("openH")
        self._simulate(seconds)
        self.demand[1:] = self.call("getnodevalues", en.EN_FULLDEMAND)
        self.demand[self.junctions + 1 :] = 0
        for tank in range(self.junctions + 1, self.nodes + 1):
            if seconds and self.call("getnodetype", tank) == en.EN_TANK:
                self._hold_level(tank)
        for link in range(1, len(self.types)):
            self._hold_status(link)
        self._hold_controls()
        start = self.call("gettimeparam", en.EN_PATTERNSTART)
        self.call("settimeparam", en.EN_PATTERNSTART, start + seconds)
        self.call("setoption", en.EN_UNBALANCED, -1)  # no trials with frozen statuses
        for junction in range(1, self.junctions + 1):
            kinds = range(1, self.call("getnumdemands", junction) + 1)
            if self.demand[junction]:
                self._bases[junction] = [self.call("getbasedemand", junction, k) for k in kinds]
                self._scale_demand(junction, 1)  # so that it is rounded as after any other state

    def _simulate(self, seconds: int) -> None:
        en = self.en
        step = self.call("gettimeparam", en.EN_HYDSTEP)
        self.call("settimeparam", en.EN_DURATION, seconds)
        self.call("initH", _COLD)
        while (now := self.call("runH")) < seconds:
            self.call("settimeparam", en.EN_HYDSTEP, min(step, seconds - now))
            if not self.call("nextH"):
                raise InputError(
                    f"{self.where}: EPANET stops at hour {now / 3600:g}, where the intact network "
                    "does not converge. Give an earlier hour, or raise Trials in [OPTIONS]"
                )

    def _hold_level(self, tank: int) -> None:
        """EPANET refuses a level that rounding has put past a limit, so step back from it."""
        en = self.en
        wanted = (en.EN_HEAD, en.EN_ELEVATION, en.EN_MINLEVEL, en.EN_MAXLEVEL)
        head, floor, low, high = (self.call("getnodevalue", tank, name) for name in wanted)
        level = min(max(head - floor, low), high)
        while self.toolkit.EN_setnodevalue(self.handle, tank, en.EN_TANKLEVEL, level)[0]:
            level += np.spacing(abs(floor) + high) * np.sign((low + high) / 2 - level)

    def _hold_status(self, link: int) -> None:
        """Keep what the link was told to do, and not what the flows of the moment made of it."""
        en, kind = self.en, self.types[link]
        status = self.call("getlinkvalue", link, en.EN_PUMP_STATE)  # the inner one, of any link
        setting = self.call("getlinkvalue", link, en.EN_SETTING)
        if kind == _PUMP:
            self.call("setlinkvalue", link, en.EN_LINKPATTERN, 0)  # it would start a failed pump
            self.call("setlinkvalue", link, en.EN_INITSETTING, setting)
        if kind > _PUMP and kind != _GPV and (setting or status == _ACTIVE):
            self.open[link] = _Open(en.EN_INITSETTING, setting)
        elif status != _CLOSED or kind == _CHECK_VALVE:
            self.open[link] = _Open(en.EN_INITSTATUS, 1)
        if kind != _CHECK_VALVE:
            self.call("setlinkvalue", link, *self.open.get(link, (en.EN_INITSTATUS, 0)))

    def _hold_controls(self) -> None:
        """Controls are detached from their links: the solver heeds disabled ones on pressure."""
        for number in range(1, self.call("getcount", self.en.EN_CONTROLCOUNT) + 1):
            control = (number, *self.call("getcontrol", number))
            _, _, link, _, node, _ = control
            if 0 < node <= self.junctions and self.call("getcontrolenabled", number):
                self.controls.setdefault(link, []).append(control)
                self.call("setcontrol", *control)
            else:
                self.call("setcontrol", number, 0, 0, 0, 0, 0)

    def is_one_way(self, link: int) -> bool:
        """A valve that is fixed open, or that a control may fix so, is a plain pipe."""
        kind = self.types[link]
        regulates = link in self.open and self.open[link].parameter == self.en.EN_INITSETTING
        return kind in (_CHECK_VALVE, _PUMP) or (
            kind in (_PRV, _PSV) and regulates and link not in self.controls
        )

    def shut_for_good(self, link: int) -> None:
        self._free_check_valves(self._check_valves & {link})
        self._switch([link], False)
        self._check_valves.discard(link)
        self._plain.discard(link)
        self.open.pop(link, None)
        self.controls.pop(link, None)

    @contextmanager
    def without(self, nodes: list[int], links: list[int]) -> Iterator[None]:
        """Shut some links, and stop the demand and inflow of some nodes.

        A shut link still leaks a little. A node that is cut off would push or pull its whole
        demand through that leak, at an absurd head.
        """
        dry = [node for node in nodes if node in self._bases]
        self._free_check_valves(self._check_valves.intersection(links))
        try:
            self._switch(links, False)
            for node in dry:
                self._scale_demand(node, 0)
            yield
        finally:
            self._switch(links, True)
            for node in dry:
                self._scale_demand(node, 1)

    def _free_check_valves(self, wanted: set[int]) -> None:
        """A check valve cannot be shut, and turns into a pipe only while the solver is closed."""
        if wanted != self._plain:
            self.call("closeH")
            for link in wanted ^ self._plain:
                self.call("setlinktype", link, _PIPE if link in wanted else _CHECK_VALVE, 0)
            self._plain = wanted
            self.call("openH")

    def _switch(self, links: list[int], on: bool) -> None:
        shut, put = (self.en.EN_INITSTATUS, 0), self.toolkit.EN_setlinkvalue
        for link in links:
            if link in self.open:
                put(self.handle, link, *(self.open[link] if on else shut))
            for control in self.controls.get(link, ()):
                self.call("setcontrol", *(control if on else (control[0], 0, 0, 0, 0, 0)))

    def _scale_demand(self, junction: int, factor: float) -> None:
        for kind, base in enumerate(self._bases[junction], start=1):
            self.toolkit.EN_setbasedemand(self.handle, junction, kind, base * factor)

    def solve(self) -> bool:
        """Whether the solver converges, with the file's options or else with more careful ones."""
        if self._converges():
            return True
        en = self.en
        names = (en.EN_TRIALS, en.EN_DAMPLIMIT, en.EN_CHECKFREQ, en.EN_MAXCHECK)
        own = [self.call("getoption", name) for name in names]
        trials = PATIENCE * own[0]
        try:
            for damping, period in CAREFUL:
                checks = (period, trials) if period else own[2:]
                for name, value in zip(names, (trials, damping, *checks), strict=True):
                    self.call("setoption", name, value)
                if self._converges():
                    return True
            return False
        finally:
            for name, value in zip(names, own, strict=True):
                self.call("setoption", name, value)

    def _converges(self) -> bool:
        """The code that a run returns is only its last warning, so count the trials instead."""
        self.call("initH", _COLD)
        code, _ = self.toolkit.EN_runH(self.handle)
        trials, error = map(self._statistic, (self.en.EN_ITERATIONS, self.en.EN_RELATIVEERROR))
        allowed = self.call("getoption", self.en.EN_TRIALS)
        return bool(code < 100 and trials <= allowed and np.isfinite(error))

    def _statistic(self, which: int) -> float:
        """Straight from the C library: in epanet-plus 0.3.1 this binding takes no call."""
        value = ctypes.c_double()
        self._library.EN_getstatistic(ctypes.c_void_p(self.handle), which, ctypes.byref(value))
        return value.value

    def delivered(self, required: float) -> Floats:
        """By node. The solver's flow is a hair off even where the pressure is ample."""
        asked = np.maximum(self.demand, 0)
        flow, pressure = np.zeros((2, self.nodes + 1))
        flow[1:] = self.call("getnodevalues", self.en.EN_DEMANDFLOW)
        pressure[1:] = self.call("getnodevalues", self.en.EN_PRESSURE)
        return np.where(pressure >= required, asked, np.clip(flow, 0, asked))


def _delete(toolkit: Any, handle: int) -> None:
    toolkit.EN_closeH(handle)
    toolkit.EN_deleteproject(handle)
