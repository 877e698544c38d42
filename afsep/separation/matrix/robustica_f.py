"""RobustICA-f: RobustICA on the Fourier transform of the whitened leads, with real extracting vectors.

F-waves are nearly Gaussian in time, but their narrow spectrum has a high kurtosis.
"""

from scipy import fft

from afsep.ecg.prepare import Ecg
from afsep.separation.base import Options, Separation
from afsep.separation.matrix.robustica import robustica
from afsep.separation.matrix.whitening import rotate


def separate(ecg: Ecg, options: Options) -> Separation:
    return rotate(ecg, lambda white: robustica(fft.fft(white.z, norm="ortho")))
