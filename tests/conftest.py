import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party reference data, which is not part of the repository."""
    folder = Path(os.environ.get("SURVSIG_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "reference").is_dir():
        pytest.skip(f"no third-party reference data in {folder}; set SURVSIG_SHARED")
    return folder.resolve()


@pytest.fixture(scope="session")
def client():
    """A Dask cluster of two worker processes."""
    from survsig_cluster.local import local_cluster

    with local_cluster(2, ("numba",)) as client:
        yield client
