"""`afsep extract` with one job and with two: on a cohort of simulated 10 s records, and on one record of 30 minutes.

Example: python benchmarks/jobs.py cohort holter 12-lead
"""

import argparse
import tempfile
from pathlib import Path

from command import afsep, verdict
from public import DATA

from afsep.io import write
from afsep.results.document import digest
from afsep.simulate import simulate

TARGETS = {"cohort": 1.7, "holter": 1.6, "12-lead": 1.6}  # how many times as fast two jobs should be


def make(case: str, folder: Path, records: int) -> Path:
    if case == "holter":
        return DATA / "mitdb" / "202.hea"
    if case == "12-lead":
        return write(simulate(0, seconds=1800).recording, folder / "long", "wfdb")[0]
    for seed in range(records):
        write(simulate(seed, rhythm="sinus" if seed % 4 == 3 else "af").recording, folder / f"ecgs/r{seed}", "wfdb")
    return folder / "ecgs"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(TARGETS), metavar="CASE", help=", ".join(TARGETS))
    parser.add_argument("--records", type=int, default=200, help="in the cohort")
    parser.add_argument("--repeats", type=int, default=1, help="the fastest run counts")
    arguments, targets = parser.parse_args(), {}
    if set(arguments.cases) - set(TARGETS):
        parser.error(f"the cases are {', '.join(TARGETS)}")
    with tempfile.TemporaryDirectory() as folder:
        afsep("demo", "--out", Path(folder, "warm"))  # compiles the kernels, if need be
        for case in arguments.cases:
            path, digests = make(case, Path(folder), arguments.records), set()
            seconds = {1: float("inf"), 2: float("inf")}
            for run, jobs in enumerate([1, 2] * arguments.repeats):
                out = Path(folder, f"{case}-{run}")
                cost = afsep("extract", path, "--out", out, "--jobs", jobs)
                seconds[jobs] = min(seconds[jobs], cost.seconds)
                digests.add(digest(sorted(filter(Path.is_file, out.rglob("*")))))
                print(f"{case}, --jobs {jobs}: {cost}", flush=True)
            ratio = seconds[1] / seconds[2]
            targets[f"{case}: two jobs are {ratio:.2f} times as fast; {TARGETS[case]} or more"] = ratio >= TARGETS[case]
            targets[f"{case}: equal bytes"] = len(digests) == 1
    verdict(targets)


if __name__ == "__main__":
    main()
