import re

import pytest

from cluster.driving import ROOT, queue

nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")
pytest.importorskip("ipykernel")


def read(name):
    return nbformat.read(ROOT / "notebooks" / name, as_version=4)


def execute(cells, folder):
    """Run cells in a new kernel. Returns their text, and how many pictures they showed."""
    notebook = nbformat.v4.new_notebook(cells=cells)
    resources = {"metadata": {"path": str(folder)}}
    nbclient.NotebookClient(notebook, timeout=400, resources=resources).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    text = "\n".join(o.get("text") or o.get("data", {}).get("text/plain", "") for o in outputs)
    assert "Traceback" not in text
    return text, sum("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize(
    "name", ["quick-start.ipynb", "cluster-session.ipynb", "replace-pipes.ipynb"]
)
def test_notebooks_are_stored_without_outputs(name):
    assert not any(cell.get("outputs") for cell in read(name).cells)


@pytest.mark.slow
def test_quick_start(tmp_path):
    text, pictures = execute(read("quick-start.ipynb").cells, tmp_path)
    assert "mean time to failure now" in text
    assert re.search(r"availability 0\.99\d+", text)
    assert pictures == 3


@pytest.mark.slow
def test_replace_pipes(tmp_path):
    pytest.importorskip("epanet_plus", reason="needs survsig[water]")
    text, pictures = execute(read("replace-pipes.ipynb").cells, tmp_path)
    assert 30 < int(re.search(r"That avoids (\d+)% of the outages", text)[1]) < 95
    assert pictures == 2


@pytest.mark.slow
@pytest.mark.slurm
def test_cluster_session_with_a_new_kernel_after_detaching(slurm, tmp_path):
    cells = read("cluster-session.ipynb").cells
    sandbox = (ROOT / "cluster/profiles/sandbox.toml").read_text().replace("jobs = 2", "jobs = 1")
    assert cells[1].source.startswith("SIDE, SAMPLES")
    cells[1].source = f"SIDE, SAMPLES, MOST_JOBS, PROFILE = 4, 20, 2, {sandbox!r}"
    split = next(i for i, cell in enumerate(cells) if cell.source.startswith("## Reopen"))
    text, _ = execute(cells[:split], tmp_path)
    assert "2 of 2 cores connected" in text
    assert "ssh -N" in text
    text, pictures = execute(cells[split:], tmp_path)
    assert "40 samples an entry" in text
    assert pictures == 2
    assert not queue()
