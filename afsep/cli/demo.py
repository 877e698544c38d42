"""`afsep demo`."""

from pathlib import Path
from typing import Annotated

import typer

from afsep.cli import options as flags
from afsep.cli.extract import run_cohort
from afsep.cli.terminal import complain, say
from afsep.errors import InputError

DF_HZ, ATRIAL_MV = 6.0, 0.05


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the record and its results.")] = Path(
        "afsep-demo"
    ),
    seed: flags.Seed = 0,
) -> None:
    """Extract the f-waves of a simulated ECG; no data needed.

    Another seed gives another simulated patient.

    Example: afsep demo --out afsep-demo
    """
    import numpy as np

    from afsep.cohort.job import Settings
    from afsep.io import read, write
    from afsep.io.guard import guarded
    from afsep.simulate import simulate

    mixture = simulate(seed, df_hz=DF_HZ, atrial_mv=ATRIAL_MV)
    ecg, header = mixture.recording, out / "input" / f"simulated-{seed}.hea"
    with guarded(out, complain):
        if not header.exists():
            write(ecg, header.with_suffix(""), "wfdb", comment="Simulated atrial fibrillation")
    if (stored := read(header).signals).shape != ecg.signals.shape or not np.allclose(stored, ecg.signals, 0, 1e-3):
        raise InputError(f"{header} holds another record; remove it, or use another --out")
    say(f"Simulated 10 s of AF in 12 leads, with f-waves of about {DF_HZ:g} Hz and {1000 * ATRIAL_MV:g} µV RMS in V1.")
    (entry,) = run_cohort([header], out, Settings())
    if entry.problem:
        raise typer.Exit(1)
    v1 = ecg.leads.index("V1")
    extracted = np.nan_to_num(read(out / entry.name / "atrial.hea").signals[v1])
    if extracted.any():
        say(f"Correlation with the true f-waves in V1: {np.corrcoef(extracted, mixture.atrial[v1])[0, 1]:.2f}")
