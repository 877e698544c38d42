"""A long 12-lead record at 500 Hz through `afsep extract`, beside its first tenth.

Example: python benchmarks/long_record.py --minutes 60
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from command import afsep, verdict

from afsep import Recording
from afsep.io import write
from afsep.simulate import simulate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60.0)
    minutes = parser.parse_args().minutes
    # The long record is the short one ten times over, so that a minute of either is equally hard.
    short = simulate(0, seconds=6 * minutes).recording
    costs = {}
    with tempfile.TemporaryDirectory() as folder:
        afsep("demo", "--out", Path(folder, "warm"))  # compiles the kernels, if need be
        for name, times in (("short", 1), ("long", 10)):
            path = write(Recording(np.tile(short.signals, times), short.fs, short.leads), Path(folder, name), "wfdb")[0]
            costs[name] = afsep("extract", path, "--out", Path(folder, "out"))
            print(f"{minutes * times / 10:g} min: {costs[name]}")
        report_mb = Path(folder, "out", "long", "report.html").stat().st_size / 1e6
    ratio, peak = costs["long"].seconds / costs["short"].seconds, costs["long"].peak_mb
    verdict(
        {
            f"ten times the length takes {ratio:.2f} times as long; 11 or less": ratio <= 11,
            f"the peak is {peak:.0f} MB; under 1000": peak < 1000,
            f"the report has {report_mb:.2f} MB; under 10": report_mb < 10,
        }
    )


if __name__ == "__main__":
    main()
