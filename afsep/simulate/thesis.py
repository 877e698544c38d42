"""The signal models of de Oliveira's thesis (section 1.3): sawtooth f-waves, rational QRS, cosine T wave."""

from dataclasses import dataclass

import numpy as np

from afsep.arrays import Floats


@dataclass(frozen=True)
class Sawtooth:
    """Equation 1.1: harmonics of one modulated phase. Frequencies are in Hz."""

    harmonics: int  # P
    amplitude: float  # a
    amplitude_swing: float  # Δa
    amplitude_rate: float  # f_a
    frequency: float  # f_0
    frequency_swing: float  # Δf
    frequency_rate: float  # F_f

    def __call__(self, t: Floats) -> Floats:
        """The f-waves at times `t`, in seconds."""
        swing = self.frequency_swing / self.frequency_rate * np.sin(2 * np.pi * self.frequency_rate * t)
        theta = 2 * np.pi * self.frequency * t + swing
        envelope = self.amplitude + self.amplitude_swing * np.sin(2 * np.pi * self.amplitude_rate * t)
        p = np.arange(1, self.harmonics + 1)[:, None]
        return -envelope * (2 / (p * np.pi) * np.sin(p * theta)).sum(0)


# Table 8.2
MODEL_1 = Sawtooth(5, 150, 50, 0.08, 6, 0.2, 0.10)
MODEL_2 = Sawtooth(3, 60, 18, 0.50, 8, 0.3, 0.23)


def rational_qrs(
    t: Floats, *, centre: float, span: float = 0.5, pole: float = 0.8, order: int = 2, angle: float = 0.0
) -> Floats:
    """Equations 1.2 and 1.3: Re(exp(-iΘ) r(z)), with r(z) = ((1 - a) / (1 - a z))^n on the unit circle.

    The thesis does not say how time maps onto the circle. Here z = (1 + iu) / (1 - iu) with
    u = π (t - centre) / span, so that the complex is rational in t and appears once.
    """
    u = np.pi * (t - centre) / span
    z = (1 + 1j * u) / (1 - 1j * u)
    return np.real(np.exp(-1j * angle) * ((1 - pole) / (1 - pole * z)) ** order)


def cosine_t_wave(t: Floats, *, centre: float, width: float = 0.2) -> Floats:
    """One raised cosine of unit height."""
    return np.where(abs(t - centre) < width / 2, 0.5 + 0.5 * np.cos(2 * np.pi * (t - centre) / width), 0.0)
