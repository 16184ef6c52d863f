"""Where features meet: every small study agrees with enumeration, or is refused by name."""

import json
import math
import re
from contextlib import contextmanager

import numpy as np
import pytest

import survsig
from study_cases import TIMES, Case, weighted_vote
from study_oracle import Model
from survsig.methods.base import Forecast

# The combinations that the docs say are refused.
REFUSALS = (
    "needs a monotone structure|needs independent components"
    "|common_cause|cannot answer for|sampled other lifetimes|cannot price that steady state"
    "|holds a run whose|holds a signature|has no effect with|has no importance"
    "|cannot add to a run|needs a signature"
)
MEASURES = ("birnbaum", "criticality", "raw", "rrw")


class Referee:
    """Runs one case and its changes, and counts how many sampled intervals hold the truth."""

    def __init__(self, case, folder):
        self.case, self.folder, self.covered, self.faults, self.done = case, folder, [], [], []
        self.model, self.network = None, None

    def compare(self, what, bounded, truth, floor=0.0):
        """A miss by more than the interval's own width is no bad luck."""
        value, lower, upper, truth = np.broadcast_arrays(*bounded, np.atleast_1d(truth))
        with np.errstate(invalid="ignore"):
            slack = np.nan_to_num(1e-6 * abs(truth), posinf=0) + floor + 1e-200
            miss = np.nan_to_num(np.fmax(lower - truth, truth - upper) - slack, nan=0)
            width = np.nan_to_num(upper - lower, nan=0)
            wrong = (miss > width) | (value < lower - slack) | (value > upper + slack)
            wrong |= np.isnan(lower) & np.isfinite(truth) & self.found_failure
        if (sampled := (width > slack) & ~np.isnan(truth)).any():
            self.covered.append(np.mean(miss[sampled] <= 0))
        for i in np.flatnonzero(wrong)[:2]:
            found = f"{value[i]:.6g} in [{lower[i]:.6g}, {upper[i]:.6g}]"
            self.faults.append(f"{self.done}: {what}[{i}] is {found}, not {truth[i]:.6g}")

    @contextmanager
    def or_refused(self, what):
        self.done.append(what)
        try:
            yield
        except survsig.InputError as error:
            self.done[-1] += " (refused)"
            if not re.search(REFUSALS, str(error)):
                self.faults.append(f"{self.done}: {error}")

    def play(self, changes):
        case, accepted, self.found_failure = self.case, None, True
        for turn in range(1 + changes):
            with self.or_refused(case.change() if turn else "run"):
                study = survsig.Study(**case.tables)
                result = survsig.run(study, self.folder, workers=1, progress=False)
                self.done[-1] += f" {result.summary['method']}"
                self.check(survsig.open(self.folder) if turn % 2 else result)
                accepted = case.tables
            if accepted and accepted is not case.tables:  # a refusal leaves the folder as it was
                case.tables = accepted
                self.check(survsig.open(self.folder))
        return self

    def check(self, result):
        tables, rng = self.case.tables, self.case.rng
        types, reliability = tables["types"], tables["reliability"]
        if self.network != tables["network"]:
            self.network = tables["network"]
            self.model = Model(self.case.nodes, self.network, tables["structure"], types)
        betas = reliability.get("common_cause", {}).get("beta", {})
        if result.summary["method"] != "explain":
            self.curve("R", result.reliability(), types, betas)
            self.curve("R later", result.reliability(rng.sample(TIMES, 3)), types, betas)
            self.compare("mean life", result.mttf(), self.model.mean_life(types, betas), 1e-12)
            if len(_places(types)) == 1 and not betas:
                with self.or_refused("importance"):
                    self.importance(result.importance([0.3]), types)
                self.done.pop()
            if result.summary["monotone"] and 0 < (life := result.b_life(10)).upper < math.inf:
                down = ~self.model.works @ self.model.states(types, np.array(life), betas)
                self.compare("1 - R at the B10 life", down, 0.1)
        repaired = any("mttr" in kind for kind in types)
        assert (result.explanation is not None) == (repaired or tables["explain"] is not None)
        if result.explanation is not None:
            self.explanation(result.explanation, types, betas)
        kind = rng.choice(types)
        new = {kind["name"]: self.case.lifetime(kind)}
        if "age" in kind and new[kind["name"]]["dist"] != "weibull":
            return
        others = [k | {"lifetime": new.get(k["name"], k["lifetime"])} for k in types]
        if "mttr" not in kind or new[kind["name"]]["dist"] != "fixed":
            with self.or_refused(f"reprice {new}"):
                self.curve("repriced", result.reliability(TIMES, new), others, betas)
            self.done.pop()
        mttr = {k["name"]: 0.05 for k in others if k["lifetime"]["dist"] != "fixed"}
        if mttr and (kind["name"] in mttr or "mttr" not in kind):
            with self.or_refused(f"availability {new}"):
                found = result.availability(new, mttr)
                self.steady(found, [k | {"mttr": 0.05} if k["name"] in mttr else k for k in others])
            self.done.pop()

    def curve(self, what, found, types, betas):
        down = (found.unreliability, found.unreliability_lower, found.unreliability_upper)
        for place in _places(types):
            states = self.model.states(types, found.time, betas, place)
            self.compare(f"1 - {what}{found.time[:10]}", down, ~self.model.works @ states)
            up = (found.reliability, found.lower, found.upper)
            self.compare(f"{what}{found.time[:10]}", up, self.model.works @ states, 1e-12)

    def importance(self, found, types):
        """The components' own, each weighed by its share of the hazard among those that work."""
        model, now = self.model, found.time[:1]
        hazards, truth = model.hazards(types, now)[:, 0], []
        birnbaum = model.explain(-np.expm1(-hazards), np.zeros(len(hazards)))["birnbaum"]
        for k in range(len(types)):
            own = np.array([c.type == k for c in model.components])
            with np.errstate(invalid="ignore"):
                weights = (hazards * np.exp(-hazards))[own]
                weights /= weights.sum()
            exposed = "exposure" in types[k] or isinstance(types[k]["lifetime"].get("rate"), str)
            alike = np.ptp(np.nan_to_num(hazards[own])) == 0
            known = alike or (
                exposed and not re.search("': '(trench_)?(shape|q|age)'", str(types[k]))
            )
            truth.append(own.sum() * weights @ birnbaum[own] if known else math.nan)
        self.compare("importance", (found.importance, found.lower, found.upper), truth, 1e-9)

    def steady(self, found, types):
        for place in _places(types):
            truth = self.model.explain(*self.model.steady(types, place))
            down, up = truth["weights"] @ ~self.model.works, truth["weights"] @ self.model.works
            self.compare("probability", found.probability, down)
            self.compare("availability", found.availability, up, 1e-12)
            self.compare("frequency", found.frequency, truth["frequency"], 1e-12 * down)
            if truth["frequency"] and found.frequency.value:
                self.compare("mean_up", found.mean_up, up / truth["frequency"])
                self.compare("mean_down", found.mean_down, down / truth["frequency"])

    def explanation(self, found, types, betas):
        model, asked = self.model, (self.case.tables["explain"] or {}).get("at")
        self.done[-1] += f" + {found.method} at {found.at}"
        assert asked is None or found.at == asked
        assert (found.shortfall is None) == np.isnan(model.shortfall).all()
        if found.at is None:
            self.steady(found, types)
        for place in _places(types):
            if found.at is None:
                q = model.steady(types, place)[0]
                weights = model.explain(q, q)["weights"]
            else:
                at = np.array([found.at])
                q = -np.expm1(-model.hazards(types, at, place)[:, 0])
                weights = model.states(types, at, betas, place)[:, 0]
            self.compare("probability", found.probability, weights @ ~model.works)
            if found.shortfall is not None:
                self.demand(found, weights)
            if place == 0.5 and not betas:
                self.components(found, q, weights @ ~model.works)

    def demand(self, found, weights):
        model = self.model
        shortfall = np.where(model.shortfall > 1e-7, model.shortfall, 0)
        self.compare("shortfall", found.shortfall, weights @ shortfall, 1e-34)
        rows = [list(model.nodes).index(i) for i in found.consumers.id]
        assert len(rows) == sum(row["demand"] > 0 for row in model.nodes.values())
        truth = (weights @ model.cut_off)[rows]
        self.compare("cut_off", _bounded(found.consumers, "cut_off"), truth, 1e-34)

    def components(self, found, q, down):
        model, table = self.model, found.components
        labels = [c.label for c in model.components]
        rows = [labels.index(f"{p}:{i}") for p, i in zip(table.part, table.id, strict=True)]
        assert sorted(rows) == list(range(len(labels)))
        self.compare("q", [table.q] * 3, q[rows])
        truth, self.found_failure = model.explain(q, q), found.probability.value > 0
        for name in MEASURES:
            floor = 1e-12 * (down if name == "birnbaum" else 1)
            bounded, right = _bounded(table, name), truth[name][rows]
            if name == "rrw":  # whose large values are lost in rounding
                with np.errstate(divide="ignore"):
                    bounded, right = 1 / np.array(bounded)[[0, 2, 1]], 1 / right
            self.compare(name, bounded, right, floor)
        self.found_failure = True
        for cut, probability in zip(found.cuts.components, found.cuts.probability, strict=True):
            members = json.loads(cut)
            self.compare(cut, [probability] * 3, q[list(map(labels.index, members))].prod())
            if not model.is_down(members + [c for c, x in zip(labels, q, strict=True) if x == 1]):
                self.faults.append(f"{self.done}: {cut} is no cut")


def _bounded(table, name):
    return table[name], table[f"{name}_lower"], table[f"{name}_upper"]


def _places(types):
    """Where between their ends interval parameters are tried."""
    vague = any(isinstance(x, list) for kind in types for x in kind["lifetime"].values())
    return (0, 0.5, 1) if vague else (0.5,)


def referee(seed, folder, changes=2, **options):
    """A case that is to be `sampled` is denied the exact ways that its size would earn it."""
    case, never = Case(seed, folder, **options), Forecast(0, math.inf)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("survsig.report.write_outputs", lambda result: {})
        patch.setattr("survsig.pipeline.driver.INLINE_SECONDS", math.inf)
        patch.setattr("survsig.methods.tail.aim.AUTO_SECONDS", 0.5)
        if case.sampled:
            patch.setattr("survsig.methods.diagram.forecast", lambda *_, **__: never)
            patch.setattr("survsig.methods.exact.cheapest", lambda *_: never)
            for name in ("QUICK", "PAIRS", "EXACT"):
                patch.setattr(f"survsig.methods.explain.effort.{name}", 0)
            for name in ("EXTRA", "SEARCH", "HOPELESS"):
                patch.setattr(f"survsig.methods.explain.effort.{name}", 0.02)
            patch.setattr("survsig.methods.explain.effort.reach", lambda price, rel_error: 0.1)
        return Referee(case, folder / "run").play(changes)


@pytest.mark.parametrize("seed", [305, 310, 311])
def test_mixed_studies_agree_with_enumeration(seed, tmp_path):
    found = referee(seed, tmp_path, changes=3)
    assert found.model is not None and not found.faults


@pytest.mark.slow
def test_more_mixed_studies_agree_and_their_bounds_cover(tmp_path_factory):
    seeds = sorted(set(range(300, 330)) - {319, 323})  # those two take over ten seconds each
    found = {seed: referee(seed, tmp_path_factory.mktemp("case"), 3) for seed in seeds}
    assert not {seed: each.faults for seed, each in found.items() if each.faults}
    assert sum(each.model is not None for each in found.values()) >= 24  # the rest were refused
    covered = [share for each in found.values() for share in each.covered]
    assert len(covered) > 300 and np.mean(covered) >= 0.93


BRIDGE = {"edges": [["s", "u"], ["s", "v"], ["u", "t"], ["v", "t"], ["u", "v"]]}
ACROSS = {"kind": "connectivity", "sources": ["s"], "targets": ["t"]}
UNIT = {"dist": "exponential", "rate": 1}


def bridge(keys, folder=None, **tables):
    study = survsig.Study(BRIDGE, ACROSS, [{"name": "link", "links": "all"} | keys], **tables)
    return survsig.run(study, folder, progress=False)


def bridge_down(q):
    return 2 * q**2 + 2 * q**3 - 5 * q**4 + 2 * q**5


def test_a_result_keeps_its_explanation_when_its_folder_is_run_again(tmp_path, monkeypatch):
    monkeypatch.setattr("survsig.report.write_outputs", lambda result: {})
    slow, quick = (bridge({"lifetime": UNIT, "mttr": mttr}, tmp_path) for mttr in (1, 0.25))
    assert slow.explanation.probability.value == pytest.approx(bridge_down(0.5))
    assert quick.explanation.probability.value == pytest.approx(bridge_down(0.2))
    with pytest.raises(survsig.InputError, match='Give it "times"'):
        quick.reliability(1)


def test_a_fitted_lifetime_has_a_steady_state():
    fitted = {"dist": "exponential", "data": [1, 2, 3, 6], "survivors": [4]}  # a mean of 4
    result = bridge({"lifetime": fitted, "mttr": 0.04})
    down, lower, upper = result.explanation.probability
    assert down == pytest.approx(bridge_down(1 / 101), rel=1e-5)
    assert lower < bridge_down(1 / 201) and bridge_down(1 / 51) < upper < 20 * down
    assert result.availability(mttr=0.04).frequency == pytest.approx(result.explanation.frequency)


def test_a_mean_life_that_overflows_is_not_infinite():
    keys = {"lifetime": {"dist": "lognormal", "mu": 3, "sigma": 1}, "mttr": 1}
    assert bridge(keys | {"exposure": 1e-3}).explanation.availability.value == 1


def test_fixed_probabilities_take_a_rel_tolerance_without_times():
    tight = {"method": "sweep", "samples": 50, "rel_tolerance": 0.1}
    found = bridge({"lifetime": {"dist": "fixed", "q": 1e-4}}, signature=tight).reliability()
    assert found.unreliability == pytest.approx([bridge_down(1e-4)], rel=0.1)


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_a_system_that_never_fails_is_shown_at_times_that_suit_its_components(method):
    types = [
        {"name": "safe", "links": [1, 3], "lifetime": {"dist": "fixed", "q": 0}},
        {"name": "other", "links": [2, 4, 5], "lifetime": UNIT},
    ]
    study = survsig.Study(BRIDGE, ACROSS, types, {"method": method})
    assert 0.5 <= survsig.run(study, progress=False).reliability().time[-1] <= 20


def test_states_that_were_enumerated_with_a_component_surely_down_price_a_steady_state():
    types = [
        {"name": "frail", "links": [1], "lifetime": UNIT},
        {"name": "other", "links": [2, 3, 4, 5], "lifetime": UNIT | {"rate": 0.001}},
    ]
    result = survsig.run(survsig.Study(BRIDGE, ACROSS, types, explain={"at": 100}), progress=False)
    assert result.explanation.components.q.max() == 1
    found = result.availability([UNIT, UNIT], mttr=0.25)
    assert found.probability.value == pytest.approx(bridge_down(0.2))


def test_a_folder_that_relied_on_monotony_is_not_continued_without_it(tmp_path, monkeypatch):
    def study(monotone):
        vote = {"kind": "python", "function": weighted_vote, "batch": True, "monotone": monotone}
        both = {"kind": "k_of_n", "k": 2, "of": [ACROSS, vote]}
        return survsig.Study(BRIDGE, both, [{"name": "link", "links": "all"}])

    monkeypatch.setattr("survsig.report.write_outputs", lambda result: {})
    for monotone in (False, True, True):
        survsig.run(study(monotone), tmp_path, progress=False)
    with pytest.raises(survsig.InputError, match="relied on monotone = true"):
        survsig.run(study(False), tmp_path, progress=False)
