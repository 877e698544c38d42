import subprocess
import sys

import afsep
from afsep.simulate import simulate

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


def test_a_default_extraction_imports_nothing_slow_that_it_can_do_without():
    afsep.extract(simulate(0, seconds=10).recording)  # so that the kernels are in the cache
    program = "import sys, afsep, afsep.simulate as s; afsep.extract(s.simulate(0, seconds=10).recording)"
    loaded = subprocess.check_output([sys.executable, "-c", f"{program}; print(*sys.modules)"], text=True).split()
    assert "numba" in loaded
    assert not {"scipy.signal", "scipy.stats", "scipy.interpolate", "scipy.sparse", "scipy.optimize"} & set(loaded)
    assert "numba.typed.typeddict" not in loaded  # a part of the compiler
