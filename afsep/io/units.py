"""Units of voltage: their spellings, and what the size of the QRS says about them."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from afsep.arrays import Floats

_MILLIVOLTS = {
    "": 1e3,
    "m": 1.0,
    "milli": 1.0,
    "u": 1e-3,
    "μ": 1e-3,
    "æ": 1e-3,  # µ in the DOS code pages
    "mc": 1e-3,
    "micro": 1e-3,
    "n": 1e-6,
    "nano": 1e-6,
}
NUMBER = r"(?:\d{1,9}(?:\.\d{1,20}|,\d\d?(?!\d))?|\.\d{1,20})(?:e[-+]?\d\d?)?"  # '2,048' is ambiguous, and is none
_CYRILLIC = str.maketrans("мкв", "mcv")
_READINGS = {"V": 1e3, "mV": 1.0, "µV": 1e-3}

# Peak-to-peak QRS of the largest lead, in mV. Units are inferred inside the first range, doubted outside the second.
USUAL_MV = (0.25, 12.0)
POSSIBLE_MV = (0.02, 50.0)


def millivolts(unit: str) -> float | None:
    """How many mV one `unit` is ('uV', '[µV]', 'Volts', '4.88 uV'), or None if it is no voltage."""
    text = unicodedata.normalize("NFKC", unit.replace("Âµ", "µ")).strip("[]() \t").lower().translate(_CYRILLIC)
    match = re.fullmatch(rf"({NUMBER})?\s*(\w*?)[ -]?v(?:olts?)?", text)
    if not match or match[2] not in _MILLIVOLTS:
        return None
    return float((match[1] or "1").replace(",", ".")) * _MILLIVOLTS[match[2]] or None


def step_unit(mv: float) -> str:
    """The unit of samples that count steps of `mv` millivolts."""
    return f"{mv * 1e6:.9f} nV"


def qrs_size(read: Callable[[int, int], Floats], n_samples: int, fs: float) -> float:
    """The usual peak-to-peak QRS of the largest lead, from excerpts all over the record; 0 if all is flat."""
    length, step = round(2 * fs), round(0.12 * fs)
    sizes = []
    for start in np.linspace(0, max(n_samples - length, 0), min(15, n_samples // length + 1)).astype(int):
        excerpt = read(start, min(start + length, n_samples))
        # Ranges over 120 ms, a QRS's length, take little from a wandering baseline.
        edges = np.arange(0, excerpt.shape[1], step)
        ranges = np.fmax.reduceat(excerpt, edges, axis=1) - np.fmin.reduceat(excerpt, edges, axis=1)
        sizes.append(np.fmax.reduce(ranges, axis=1))
    leads = [np.median(live) for lead in np.transpose(sizes) if len(live := lead[lead > 0])]
    if not leads:
        return 0.0
    # A detached lead swings far beyond the others, and must not speak for them.
    return float(max(size for size in leads if size <= 10 * np.median(leads)))


def plausible_unit(size: float) -> str | None:
    """The one unit in which a QRS of `size` is usual, if any."""
    return next((unit for unit, mv in _READINGS.items() if USUAL_MV[0] <= size * mv <= USUAL_MV[1]), None)
