"""Spatially constrained ICA (Bonizzi et al.): the TQ intervals tell in which direction the f-waves lie.

The paper gives the constrained source alone. It comes first here, and COM2 splits what is uncorrelated with it into
further candidates, so that a selector has the same choice as with the other methods.
"""

import numpy as np

from afsep.arrays import Floats
from afsep.constants import FS
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.measures.indices import between_beats
from afsep.measures.spectra import concentration, dominant_frequency, welch
from afsep.separation.base import Options, Separation
from afsep.separation.matrix.ica import com2
from afsep.separation.matrix.whitening import Whitened, complement, rotate, whiten

MIN_TQ_SECONDS = 0.1
ANGLES = np.linspace(0, np.pi, 360, endpoint=False)


def hard(ecg: Ecg, options: Options) -> Separation:
    """The reference is the spatial filter (equation 7). By default it is ICA's, the better one in the paper."""
    return rotate(ecg, lambda white: _completed(_reference(ecg, white, options.reference or "ica"), white.z))


def soft(ecg: Ecg, options: Options) -> Separation:
    """The filter of highest SC between the reference and ICA's best (equations 8-12). The paper prefers PCA's."""

    def rotation(white: Whitened) -> Floats:
        reference, q = _reference(ecg, white, options.reference or "pca"), com2(white.z)
        return _completed(most_concentrated(reference, q[_sc(*welch(q @ white.z, FS)).argmax()], white.z), white.z)

    return rotate(ecg, rotation)


def most_concentrated(first: Floats, second: Floats, z: Floats) -> Floats:
    """The unit vector in the plane of two others that draws the highest SC from `z`.

    The band of SC moves with the peak, so the angles are searched, to half a degree; three spectra give them all.
    """
    plane = np.linalg.qr(np.transpose([first, second]))[0].T
    frequencies, (one, other, both) = welch(np.vstack([plane, plane.sum(0)]) @ z, FS)
    cos, sin = np.cos(ANGLES)[:, None], np.sin(ANGLES)[:, None]
    best = _sc(frequencies, cos**2 * one + sin**2 * other + cos * sin * (both - one - other)).argmax()
    return cos[best] * plane[0] + sin[best] * plane[1]


def _reference(ecg: Ecg, white: Whitened, kind: str) -> Floats:
    """The atrial topography (equations 4 and 5), as a unit vector among the whitened signals."""
    if ecg.tq.sum() < MIN_TQ_SECONDS * FS:
        raise InputError("the beats leave no TQ intervals from which SCICA could take its reference; try 'auto'")
    bare = whiten(between_beats(ecg.signals, ecg.tq))
    topography = bare.colouring[:, 0]
    if kind == "ica":
        q = com2(bare.z)
        topography = bare.colouring @ q[_sc(*welch(q @ bare.z, FS)).argmax()]
    h = np.linalg.lstsq(white.colouring, topography)[0]
    return h / np.linalg.norm(h)


def _completed(h: Floats, z: Floats) -> Floats:
    rest = complement(h[None])
    return np.vstack([h, com2(rest @ z) @ rest])


def _sc(frequencies: Floats, power: Floats) -> Floats:
    return concentration(frequencies, power, dominant_frequency(frequencies, power))
