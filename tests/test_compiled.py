import subprocess
import sys

PROGRAM = """
import numpy as np
from afsep.compiled import compiled

@compiled
def ramp(n):
    return np.arange(n)

print(ramp(4).sum(), "loaded" if ramp.stats.cache_hits else "compiled")
"""


def test_an_emptied_cache_is_compiled_again_and_repaired(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "program.py").write_text(PROGRAM)

    def run():
        return subprocess.check_output([sys.executable, tmp_path / "program.py"], text=True).strip()

    assert run() == "6 compiled"
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert [run(), run()] == ["6 compiled", "6 loaded"]
