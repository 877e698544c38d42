import numpy as np
import pytest

import afsep
from afsep.measures.electrogram import electrogram_df

FS = 1000.0


def electrogram(rate, seed=0, seconds=20, jitter=0.06):
    """Biphasic deflections of either sign, so that the signal itself has no line at their rate."""
    rng, t = np.random.default_rng(seed), np.arange(round(seconds * FS)) / FS
    times = np.cumsum(rng.normal(1, jitter, round(seconds * rate)) / rate)
    lags = (t - times[:, None]) / 0.002
    return rng.choice([-1, 1], len(times)) @ (lags * np.exp(-(lags**2) / 2)) + rng.normal(0, 0.01, len(t))


def measure(*channels, fs=FS):
    rows = list(range(len(channels)))
    return electrogram_df(afsep.Recording(channels, fs, [f"CS{row}" for row in rows]), rows)


def test_the_df_is_the_rate_of_activation():
    rates = [4.0, 5.5, 7.0, 9.5]
    assert measure(*map(electrogram, rates))[0] == pytest.approx(rates, abs=0.25)


@pytest.mark.parametrize("rate", [0.9, 1.3, 2.0, 2.6])
def test_the_harmonics_of_sinus_rhythm_are_no_df(rate):
    assert np.isnan(measure(electrogram(rate, jitter=0.01))[0]).all()


def test_noise_and_dead_channels_have_no_df():
    noise = np.random.default_rng(0).standard_normal((8, 10_000))
    assert np.isnan(measure(*noise, np.ones(10_000), np.full(10_000, np.nan))[0]).all()


def test_a_gap_and_a_knock_do_not_move_it():
    x = electrogram(6.0)
    x[3000:5000], x[12_000:12_020] = np.nan, 300
    assert measure(x)[0] == pytest.approx([6.0], abs=0.25)


def test_a_rate_too_low_for_deflections_is_refused():
    with pytest.raises(afsep.InputError, match="250 Hz or more"):
        measure(electrogram(6.0)[::8], fs=125)
