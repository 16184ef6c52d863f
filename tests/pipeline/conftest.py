import pytest

from survsig.pipeline import choice
from survsig_core.lattice import Layout


@pytest.fixture
def small_chunks(monkeypatch):
    """Cut even a small lattice into several chunks, some of them short."""
    monkeypatch.setattr(choice, "layout_for", lambda shape: Layout.fitting(shape, 80))


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("survsig.report.write_outputs", lambda result: {})
