import os
import subprocess
import sys

import pytest

KERNEL = """
from survsig_core.jit import kernel

@kernel
def half(x):
    return x / 2

half(3.0)
print(sum(half.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_machines_that_compile_at_once_never_get_each_others_code(tmp_path):
    """Both find no index. One's index is written last, and the other's code."""
    (tmp_path / "script.py").write_text(KERNEL)
    cache = tmp_path / "cache"

    def hits(**cpu):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | cpu
        return int(
            subprocess.check_output([sys.executable, tmp_path / "script.py"], env=environment)
        )

    assert hits(NUMBA_CPU_NAME="generic") == 0
    first = {path: path.read_bytes() for path in cache.rglob("*.nb?")}
    (index,) = cache.rglob("*.nbi")
    index.unlink()
    assert hits() == 0
    index.write_bytes(first[index])
    assert {path: path.read_bytes() for path in first} == first
    assert hits(NUMBA_CPU_NAME="generic") == 1
