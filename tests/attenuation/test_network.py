from importlib.resources import files

import numpy as np
import pytest

import afsep
from afsep.attenuation import attenuate, network
from afsep.constants import FS, RATE
from afsep.ecg.filters import band, resample
from afsep.ecg.prepare import prepare
from afsep.leads import STANDARD_LEADS
from afsep.simulate import simulate

V1 = STANDARD_LEADS.index("V1")


def longest_beat(mixture):
    beat = np.diff(mixture.beats).argmax()
    return slice(max(mixture.beats[beat] - 60, 0), mixture.beats[beat + 1] - 60)


def test_the_shipped_network_is_small_and_matches_its_card():
    models = files("afsep.models")
    assert len((models / network.FILE).read_bytes()) < 3e6
    about = network.shipped_network().about
    assert about["version"] == network.VERSION
    assert str(about["settings"]) in (models / "attenuation.md").read_text(encoding="utf-8")


def test_a_single_beat_gives_its_f_waves():
    correlations = []
    for mixture in (simulate(seed, rate_bpm=65) for seed in range(5)):
        beat = longest_beat(mixture)
        got = afsep.extract(afsep.Recording(mixture.recording.signals[:, beat], FS, STANDARD_LEADS)).atrial[V1]
        correlations.append(np.corrcoef(got + 1e-9 * np.arange(len(got)), mixture.atrial[V1, beat])[0, 1])
    assert np.median(correlations) > 0.8


@pytest.mark.parametrize("extra", [{"rhythm": "sinus"}, {"atrial_mv": 0}, {"atrial_mv": 0, "ectopic": 0.3}])
def test_it_invents_no_f_waves(extra):
    whole, single = [], []
    for mixture in (simulate(seed, rate_bpm=65, **extra) for seed in range(5)):
        for left, span in ((whole, slice(None)), (single, longest_beat(mixture))):
            ecg = prepare(mixture.recording.signals[:, span], FS, STANDARD_LEADS)
            left.append(attenuate(ecg).estimate[ecg.reference].std())
    assert np.median(whole) < 0.002
    assert np.median(single) < 0.005


def test_it_draws_no_waves_in_regular_bigeminy(data):
    record = afsep.read(data / "holter/mitdb/223.hea")
    start = round((22 * 60 + 51) * record.fs)
    ecg = prepare(record.signals[:, start : start + round(14 * record.fs)], record.fs, record.leads)
    assert attenuate(ecg).estimate.std(1).max() < 0.008


@pytest.mark.parametrize("leads", [["V1"], ["II", "V1"], ["III", "aVL", "V1", "V4"], ["aVF", "V1", "V2"]])
def test_it_works_on_any_subset_of_the_standard_leads(leads):
    mixture, rows = simulate(2), [STANDARD_LEADS.index(lead) for lead in leads]
    ecg = prepare(mixture.recording.signals[rows], FS, leads)
    got, want = ecg.expansion @ attenuate(ecg).estimate, band(resample(mixture.atrial[rows], FS, RATE), RATE, 2.5, 28)
    assert np.sum((got - want) ** 2) < 0.3 * np.sum(want**2)


def test_it_stands_aside_for_many_unnamed_leads():
    parts = attenuate(prepare(simulate(2).recording.signals[6:], FS, list("abcdef")))
    np.testing.assert_array_equal(parts.estimate, parts.cleaned)
