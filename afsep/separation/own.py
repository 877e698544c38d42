"""A user's own function as a separation method."""

import numpy as np

from afsep.arrays import Floats
from afsep.constants import FS
from afsep.ecg.prepare import Ecg
from afsep.plugins import Plugin, PluginError
from afsep.separation.base import Options, Segment, Separation

MOST_SOURCES = 256
# The atrial signal is a part of what a method is given. Its RMS over that of the whole tells a wrong unit.
LARGEST_SHARE, SMALLEST_SHARE = 5.0, 0.002
LEAST_MV = 0.01  # RMS; the attenuation leaves next to nothing of sinus rhythm, and that is no yardstick


def separate(function: Plugin, ecg: Ecg, options: Options) -> Separation:
    """`function(signals, fs)` gives (mixing, sources) with `mixing @ sources` in mV, or the atrial signal alone."""
    with function.running("method"):
        given = function.target(ecg.signals.copy(), FS)
    n_leads, n_samples = ecg.signals.shape
    if not isinstance(given, tuple):
        atrial = _checked(function, "an atrial signal", given, (n_leads, n_samples))
        return Separation(residual=atrial, notes=_check_unit(function, atrial, ecg.signals))
    if len(given) != 2:
        raise PluginError(f"the method {function.name!r} returned {len(given)} values; return (mixing, sources)")
    count = len(given[1]) if getattr(given[1], "ndim", 0) == 2 else 1
    if count > MOST_SOURCES:
        raise PluginError(
            f"the method {function.name!r} returned sources of shape {given[1].shape}; "
            f"they must be (sources, {n_samples}), with at most {MOST_SOURCES} sources"
        )
    sources = _checked(function, "sources", given[1], (count, n_samples))
    mixing = _checked(function, "a mixing matrix", given[0], (n_leads, count))
    notes = _check_unit(function, mixing @ sources, ecg.signals)
    return Separation([Segment(0, n_samples, FS, sources, mixing)], notes=notes)


def _check_unit(function: Plugin, output: Floats, signals: Floats) -> tuple[str, ...]:
    """Refuse µV. Volts get only a warning, since a method may rightly find next to nothing."""
    returned, given = (float(np.sqrt(np.mean(x**2))) for x in (output, signals))
    if not returned <= LARGEST_SHARE * max(given, LEAST_MV):
        raise PluginError(
            f"the method {function.name!r} returned an RMS of {returned:.3g}, far larger than the {given:.3g} mV "
            "that it was given; return mV, not µV, and scale the mixing matrix to match the sources"
        )
    tiny = f"The method {function.name!r} returned far less than it was given: check that it returns mV, not volts."
    return (tiny,) if 0 < returned < SMALLEST_SHARE * given else ()


def _checked(function: Plugin, what: str, given: object, shape: tuple[int, int]) -> Floats:
    returned = f"the method {function.name!r} returned {what}"
    if not isinstance(given, np.ndarray) or given.dtype.kind not in "fiu":
        kind = f"an array of {given.dtype}" if isinstance(given, np.ndarray) else f"of type {type(given).__name__}"
        raise PluginError(f"{returned} that is {kind}; return NumPy arrays of real numbers")
    if given.shape != shape:
        raise PluginError(f"{returned} of shape {given.shape}, where {shape} is needed")
    if not np.isfinite(given).all():
        raise PluginError(f"{returned} with NaN or infinite values")
    return np.array(given, float)
