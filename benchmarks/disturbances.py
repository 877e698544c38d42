"""How often tremor, heavy noise and a disturbed lead are named: in test records as they are, and with each added.

Example: python benchmarks/disturbances.py
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from public import DATA

import afsep
from afsep.arrays import Floats
from afsep.attenuation.artefacts import electrode_patterns
from afsep.cohort.catalogue import catalogue
from afsep.ecg.disturbances import find_disturbances
from afsep.ecg.filters import band, resample
from afsep.ecg.pieces import pieces
from afsep.leads import STANDARD_LEADS
from afsep.public.held_out import test_patients

FS, N, V1 = 500, 5000, 6
ELECTRODES = electrode_patterns(STANDARD_LEADS)  # right arm, left arm, left leg, V1 to V6
Rng = np.random.Generator


def wave(rng: Rng) -> Floats:
    """3.5 to 9 Hz with an RMS of 1; its frequency and size wander."""
    drift, swell = (x / x.std() for x in band(rng.standard_normal((2, N)), FS, 0.1, 1.0))
    phase = 2 * np.pi * np.cumsum(rng.uniform(3.5, 9) + rng.uniform(0.1, 0.4) * drift) / FS
    x = np.exp(0.3 * swell) * (np.sin(phase) + rng.uniform(0, 0.4) * np.sin(2 * phase))
    return x / x.std()


def recorded(kind: str) -> Callable[[Rng], Floats]:
    """Draws 10 s with an RMS of 1 from a record of the MIT-BIH Noise Stress Test Database."""
    noise = afsep.read(DATA / "nstdb" / f"{kind}.hea", units="mV")
    whole = band(resample(noise.signals[0], noise.fs, FS), FS, 1, 100)

    def draw(rng: Rng) -> Floats:
        x = whole[(start := rng.integers(len(whole) - N)) : start + N]
        return x / x.std()

    return draw


def disturbances() -> dict[str, Callable[[Rng], Floats]]:
    """What to add to the 12 leads. The sizes are RMS, in mV."""
    muscle, motion, v1 = recorded("ma"), recorded("em"), np.eye(12)[:, [V1]]

    def tremor(rng: Rng) -> Floats:
        limbs = rng.choice(3, rng.integers(1, 4), replace=False)
        return ELECTRODES[:, limbs] @ [rng.uniform(0.03, 0.12) * wave(rng) for _ in limbs]

    return {
        "nothing": lambda rng: np.zeros((12, N)),
        "limb tremor, 30-120 µV": tremor,
        "white noise, 50-150 µV": lambda rng: ELECTRODES @ rng.normal(0, rng.uniform(0.05, 0.15), (9, N)),
        "muscle noise, 50-150 µV": lambda rng: rng.uniform(0.05, 0.15) * ELECTRODES @ [muscle(rng) for _ in range(9)],
        "muscle noise in V1, 100-200 µV": lambda rng: rng.uniform(0.1, 0.2) * v1 * muscle(rng),
        "motion in V1, 100-300 µV": lambda rng: rng.uniform(0.1, 0.3) * v1 * motion(rng),
        "a steady wave in V1, 100-200 µV": lambda rng: rng.uniform(0.1, 0.2) * v1 * wave(rng),
    }


def named(signals: Floats) -> dict[str, bool]:
    """A lead that is left out altogether is named too, by another warning."""
    item = next(pieces(afsep.Recording(signals, FS, STANDARD_LEADS), N / FS))
    if isinstance(item, afsep.InputError):
        return {"tremor": False, "noise": False, "any lead": False, "V1": False, "refused": True}
    found = find_disturbances(item[1], item[0].expansion)
    leads = {*found.leads, *np.flatnonzero(np.isnan(item[0].expansion[:, 0]))}
    return {"tremor": found.tremor, "noise": found.noise, "any lead": bool(leads), "V1": V1 in leads, "refused": False}


def main() -> None:
    entries = catalogue([DATA / name for name in ("chapman", "ningbo", "ptbxl")])
    rng, kinds, rows = np.random.default_rng(1), disturbances(), []
    for number, entry in enumerate(entry for entry in entries if entry.patient in test_patients()):
        signals = afsep.read(entry.path).signals
        rhythm = "AF or flutter" if entry.rhythm in ("af", "flutter") else "other"
        for kind in ("nothing", list(kinds)[1 + number % (len(kinds) - 1)]):
            rows.append({"added": kind, "rhythm": rhythm, **named(signals + kinds[kind](rng))})
    groups = pd.DataFrame(rows).groupby(["added", "rhythm"], sort=False)
    print((100 * groups.mean()).round().assign(records=groups.size()).astype(int).sort_index().to_string())


if __name__ == "__main__":
    main()
