"""ICA, then SOBI (Castells et al. 2005).

ICA sets the ventricles apart by their high kurtosis, but cannot tell near-Gaussian f-waves from noise.
Second-order blind identification then separates those by their spectra.
"""

import numpy as np

from afsep.arrays import Floats
from afsep.constants import FS
from afsep.ecg.prepare import Ecg
from afsep.separation.base import Options, Separation
from afsep.separation.matrix.ica import com2
from afsep.separation.matrix.whitening import Whitened, jacobi, rotate

VENTRICULAR_KURTOSIS = 1.5
LAGS = np.arange(1, 17) * round(0.02 * FS)  # to 320 ms, the slowest atrial cycle


def separate(ecg: Ecg, options: Options) -> Separation:
    return rotate(ecg, ica_sobi)


def ica_sobi(white: Whitened) -> Floats:
    q = com2(white.z)
    low_kurtosis = ((q @ white.z) ** 4).mean(1) - 3 < VENTRICULAR_KURTOSIS
    q[low_kurtosis] = sobi(q[low_kurtosis] @ white.z) @ q[low_kurtosis]
    return q


def sobi(z: Floats) -> Floats:
    """The orthogonal matrix that makes the lagged covariances of whitened `z` as diagonal as they can be together."""
    lagged = np.array([z[:, lag:] @ z[:, :-lag].T for lag in LAGS]) / z.shape[1]
    lagged = (lagged + lagged.transpose(0, 2, 1)) / 2

    def best_angle(x: Floats, y: Floats) -> float:
        # A turn of φ leaves Re(h e^(-2iφ)) between the two diagonal entries, and their sum as it was.
        h = lagged @ (x + 1j * y) @ (x + 1j * y)
        return float(np.angle(h @ h) / 4)

    return jacobi(len(z), best_angle)
