"""`pressure` against WNTR's EpanetSimulator, in the same run.

The states are distinct, and drawn at the study's own probabilities. Each of our timings is of a new
copy of the structure, which remembers no state and opens the model again. Both sides solve every
state and give the shortfall.
"""

import tempfile
import time
from collections.abc import Iterator

import numpy as np
import wntr

from harness import Figure, shared
from studies import timed_shortfalls
from survsig import Study
from survsig_core.lifetimes.components import chances_at

REQUIRED = 20  # psi
METRES_A_PSI = 0.3048 / 0.4333


def pipes_failing(name):
    """At 0.2 for each 1,000 feet and unit of time."""
    return Study(
        {"file": shared(f"networks/{name}.inp")},
        {"kind": "pressure", "threshold": 0.95, "minimum": 0, "required": REQUIRED},
        {
            "name": "pipe",
            "links": {"kind": "pipe"},
            "lifetime": {"dist": "exponential", "rate": 0.2},
            "exposure": {"attribute": "length", "per": 1000},
        },
    )


def distinct_states(study, at, draws):
    q = chances_at(study.components, np.array([at])).cdf[:, 0]
    rng = np.random.default_rng(0)
    return rng.permutation(np.unique(rng.random((draws, len(q))) >= q, axis=0))


def ours(study, rows):
    """Seconds a state, and the shares of the demand that are not delivered."""
    seconds, lost = timed_shortfalls(study, rows)
    return seconds, lost / study.build_structure().demand.sum()


def theirs(study, rows):
    """The model is read once, and only the simulator's run is timed."""
    model = wntr.network.WaterNetworkModel(study.network.where)
    options = model.options
    options.time.duration, options.quality.parameter = 0, "NONE"
    options.hydraulic.demand_model, options.hydraulic.minimum_pressure = "PDD", 0
    options.hydraulic.required_pressure = REQUIRED * METRES_A_PSI
    names, controls = model.junction_name_list, wntr.network.controls
    asked = np.array([model.get_node(name).demand_timeseries_list.at(0) for name in names])
    ids, seconds, lost = np.array(study.network.link_ids)[study.types[0].members], 0.0, []
    with tempfile.TemporaryDirectory() as folder:
        for row in rows:
            for name in ids[~row]:
                shut = controls.ControlAction(model.get_link(name), "status", 0)
                now = controls.SimTimeCondition(model, "=", 0)
                model.add_control(f"shut {name}", controls.Control(now, shut))
            start = time.process_time()
            results = wntr.sim.EpanetSimulator(model).run_sim(file_prefix=f"{folder}/state")
            seconds += time.process_time() - start
            drawn = results.node["demand"].loc[0, names]  # in EPANET 2.2, more at ample pressure
            lost.append(1 - np.clip(drawn, 0, asked.clip(0)).sum() / asked.clip(0).sum())
            for name in ids[~row]:
                model.remove_control(f"shut {name}")
    return seconds / len(rows), np.array(lost)


def against_wntr(name, at, draws, compared, most_gap) -> Iterator[Figure]:
    study = pipes_failing(name)
    rows = distinct_states(study, at, draws)
    seconds, lost = ours(study, rows)
    peer_seconds, peer_lost = theirs(study, rows[:compared])
    gap = np.abs(lost[:compared] - peer_lost).max()
    yield Figure(f"pressure on {name}, a state", 1e3 * seconds, "ms")
    yield Figure(f"pressure on {name}, against WNTR", peer_seconds / seconds, "x", at_least=20)
    yield Figure(f"pressure on {name}, largest gap to WNTR", gap, "of demand", at_most=most_gap)
    yield Figure(f"pressure on {name}, undecided states", np.isnan(lost).sum())


def bench_pressure_on_net3() -> Iterator[Figure]:
    yield from against_wntr("Net3", 0.1, 3000, 100, 1e-3)


def bench_pressure_on_ky4() -> Iterator[Figure]:
    """WNTR's EPANET 2.2 at times draws on the empty tank T-2, so the gap has no target."""
    yield from against_wntr("ky4", 0.1, 400, 20, None)
