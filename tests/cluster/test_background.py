import sys

import networkx as nx
import psutil
import pytest
from scipy import stats

import survsig
from cluster.driving import gone, until, write_study
from survsig.control.lock import Holder

pytestmark = pytest.mark.slow

OWNER = """
import sys, time, survsig
run = survsig.start(sys.argv[1], sys.argv[2], workers=1)
if sys.argv[3] == "detached":
    run.detach()
del run
print("started", flush=True)
time.sleep(300)
"""


def test_a_study_of_live_objects_on_a_given_client(client, tmp_path):
    types = [{"name": "node", "nodes": "all", "lifetime": stats.expon()}]
    study = survsig.Study(nx.path_graph(3), lambda graph: len(graph) >= 2, types)
    result = survsig.start(study, tmp_path / "out", client=client).wait(300)
    assert result.phi.compute().tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("kind", ["attached", "detached"])
def test_only_a_detached_run_outlives_its_owner(kind, spawn, tmp_path):
    study, out = write_study(tmp_path, samples=10**6), tmp_path / "out"
    owner = spawn(sys.executable, "-c", OWNER, study, out, kind)
    until(lambda: "started" in owner.log.read_text())
    run, driver = survsig.attach(out), psutil.Process(Holder.of(out).pid)
    try:
        until(lambda: run.status().stage)
        owner.kill()
        if kind == "detached":
            with pytest.raises(TimeoutError):
                run.wait(3)
            with pytest.raises(survsig.InputError, match="another driver"):
                survsig.start(study, out)
            run.stop()
        with pytest.raises(survsig.RunError, match="interrupted"):
            run.wait(60)
        until(lambda: gone([driver]), 30)
    finally:
        if not gone([driver]):
            driver.kill()
