"""A cohort of simulated 10 s, 12-lead records through `afsep extract`, with one job and with two.

Example: python benchmarks/jobs.py --records 200
"""

import argparse
import tempfile
from pathlib import Path

from command import afsep, verdict

from afsep.io import write
from afsep.results.document import digest
from afsep.simulate import simulate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=200)
    count = parser.parse_args().records
    costs, digests = {}, set()
    with tempfile.TemporaryDirectory() as folder:
        ecgs = Path(folder, "ecgs")
        for seed in range(count):
            write(simulate(seed, rhythm="sinus" if seed % 4 == 3 else "af").recording, ecgs / f"r{seed}", "wfdb")
        afsep("extract", ecgs / "r0.hea", "--out", Path(folder, "warm"))  # compiles the kernels, if need be
        for jobs in (1, 2):
            out = Path(folder, str(jobs))
            costs[jobs] = afsep("extract", ecgs, "--out", out, "--jobs", jobs)
            digests.add(digest(sorted(filter(Path.is_file, out.rglob("*")))))
            print(f"{count} records, --jobs {jobs}: {costs[jobs]}")
    ratio = costs[1].seconds / costs[2].seconds
    verdict({f"two jobs are {ratio:.2f} times as fast; 1.7 or more": ratio >= 1.7, "equal bytes": len(digests) == 1})


if __name__ == "__main__":
    main()
