"""What one 10 s record costs through `afsep extract`, beside importing the libraries that it cannot do without.

Example: python benchmarks/startup.py --repeats 5
"""

import argparse
import tempfile
from pathlib import Path

from command import Cost, afsep, python, verdict

from afsep.io import write
from afsep.simulate import simulate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    costs: dict[str, list[Cost]] = {"libraries": [], "--help": [], "extract": [], "rerun": []}
    with tempfile.TemporaryDirectory() as folder:
        record = write(simulate(0).recording, Path(folder, "record"), "wfdb")[0]
        afsep("extract", record, "--out", Path(folder, "warm"))  # compiles the kernels, if need be
        for repeat in range(repeats):
            costs["libraries"].append(python("-c", "import numba, pandas, scipy.signal"))
            costs["--help"].append(afsep("--help"))
            for run in ("extract", "rerun"):
                costs[run].append(afsep("extract", record, "--out", Path(folder, str(repeat))))
    median = {name: sorted(runs, key=lambda cost: cost.seconds)[repeats // 2] for name, runs in costs.items()}
    for name, cost in median.items():
        print(f"{name:10} {cost}: {cost.seconds / median['libraries'].seconds:.2f} times the libraries")
    verdict({"under 4 s": median["extract"].seconds < 4, "under 500 MB": median["extract"].peak_mb < 500})


if __name__ == "__main__":
    main()
