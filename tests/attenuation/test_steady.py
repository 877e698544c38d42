import numpy as np
import pytest

from afsep.attenuation.steady import steady_wave

TIME = np.arange(1000) / 100


@pytest.mark.parametrize(("cycle", "ratio"), [(0.2, 4), (0.237, 3), (0.28, 5)])
def test_a_wave_that_lies_bare_for_one_cycle_is_carried_under_the_t_wave(cycle, ratio):
    phase, since = 2 * np.pi * TIME / cycle, TIME % (ratio * cycle)
    wave = np.outer([1, -0.5], np.sin(phase) + 0.4 * np.cos(2 * phase))
    t_wave = np.outer([1, 2], np.exp(-0.5 * ((since - 0.26) / 0.04) ** 2))
    steady = steady_wave(wave + t_wave, since < 0.1, since > 0.4)
    assert steady.cycle == pytest.approx(cycle, abs=0.002)
    assert np.sum((steady.wave - wave) ** 2) < 0.05 * np.sum(wave**2)


def test_noise_does_not_repeat():
    x = np.random.default_rng(0).standard_normal((2, 1000))
    steady = steady_wave(x, TIME % 0.8 < 0.1, TIME % 0.8 > 0.4)
    assert abs(steady.echoes).max() < 0.25
    assert abs(np.corrcoef(steady.wave.ravel(), x.ravel())[0, 1]) < 0.15
