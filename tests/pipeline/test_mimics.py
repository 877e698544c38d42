"""What can pass for f-waves is not found as AF, and does not hide it."""

import numpy as np
import pytest

import afsep
from afsep.simulate import simulate
from afsep.simulate.mixture import from_electrodes, twelve_leads

TIME = np.arange(5000) / 500


def found(signals, leads, fs=500):
    return afsep.extract(afsep.Recording(signals, fs, leads)).found


@pytest.mark.parametrize("rhythm", ["sinus", "af"])
@pytest.mark.parametrize(("limb", "hz"), [(0, 4.5), (1, 5.5), (2, 6.5)])
def test_a_limb_tremor_does_not_change_the_finding(rhythm, limb, hz):
    record, potentials = simulate(limb, rhythm=rhythm).recording, np.zeros((9, len(TIME)))
    potentials[limb] = 0.12 * np.sin(2 * np.pi * hz * TIME + np.sin(2 * TIME)) * (1 + 0.3 * np.sin(TIME))
    assert found(record.signals + twelve_leads(from_electrodes(potentials)), record.leads) == (rhythm == "af")


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_holter_in_sinus_rhythm_is_not_af(seed):
    signals = simulate(seed, rhythm="sinus", seconds=30).recording.signals[[1, 6], ::2]
    assert not found(signals + np.random.default_rng(seed).normal(0, 0.1, signals.shape), ["II", "V1"], 250)


@pytest.mark.parametrize("seed", range(3))
def test_frequent_ectopy_is_not_af_and_af_with_it_still_is(seed):
    for rhythm in ("sinus", "af"):
        assert afsep.extract(simulate(seed, rhythm=rhythm, ectopic=0.3).recording).found == (rhythm == "af")


def test_the_irregularity_of_the_beats_makes_no_finding():
    assert not afsep.extract(simulate(0, atrial_mv=0).recording).found
    regular, mixture = simulate(0, rhythm="flutter").ventricular, simulate(0)
    assert found(regular + mixture.atrial + mixture.noise, mixture.recording.leads)


@pytest.mark.parametrize(("name", "start", "af"), [("101", 60, False), ("223", 1371, False), ("201", 30, True)])
def test_holters_with_a_periodic_artefact_with_bigeminy_and_with_af(data, name, start, af):
    record = afsep.read(data / f"holter/mitdb/{name}.hea")
    minute = record.signals[:, round(start * record.fs) :][:, : round(60 * record.fs)]
    assert found(minute, record.leads, record.fs) == af
