"""No real wave is erased: waves of any direction and size are kept, and their amplitude is right."""

import numpy as np
import pytest

import afsep
from afsep.ecg.filters import band
from afsep.simulate import simulate

II, V1, INDEPENDENT = 1, 6, [0, 1, *range(6, 12)]


def nmse_db(got, truth):
    got, truth = (band(x, 500, 2, 30)[:, 250:-250] for x in (got, truth))
    return 10 * np.log10(np.sum((got - truth) ** 2) / np.sum(truth**2))


@pytest.mark.parametrize("seed", range(3))
def test_coarse_waves_that_are_largest_in_lead_ii_are_kept(seed):
    mixture = simulate(seed)
    atrial = mixture.atrial[[V1, II]] * [[0.1], [0.02]] / mixture.atrial[[V1, II]].std(1, keepdims=True)
    recording = afsep.Recording((mixture.ventricular + mixture.noise)[[II, V1]] + atrial, 500, ["II", "V1"])
    detected, result = afsep.extract(recording), afsep.extract(recording, rhythm="af")
    assert detected.found or detected.doubts  # in seed 0, the waves before the beats happen to look like P waves
    assert nmse_db(result.atrial, atrial) < -7
    assert result.measures.loc["II", "amplitude_mv"] == pytest.approx(0.1, rel=0.15)
    assert result.measures.loc["II", "tq_explained"] > 0.8


def test_coarse_waves_do_not_hide_the_beats():
    for seed in range(4):
        mixture = simulate(seed)
        beats, atrial = mixture.ventricular[[II, V1]], mixture.atrial[[II, V1]]
        signals = beats / np.ptp(beats, axis=1, keepdims=True) + 0.15 * atrial / atrial[1].std()
        found = afsep.extract(afsep.Recording(signals, 500, ["II", "V1"])).beats
        assert (abs(found[:, None] - mixture.beats[1:-1]).min(0) < 30).mean() > 0.9


def test_the_waves_of_a_real_holter_are_kept(data):
    record = afsep.read(data / "holter/mitdb/222.hea")
    result = afsep.extract(afsep.Recording(record.signals[:, 1660 * 360 : 1780 * 360], 360, record.leads))
    assert result.measures["amplitude_mv"].iloc[0] > 0.045


def test_the_amplitude_of_a_weak_lead_is_not_that_of_the_shrunken_estimate():
    measured, drawn = [], []
    for mixture in (simulate(seed, noise_mv=0.015) for seed in range(6)):
        result, true = afsep.extract(mixture.recording), band(mixture.atrial, 500, 2, 30)[II].std()
        measured.append(result.measures.loc["II", "amplitude_mv"] / true)
        drawn.append(result.atrial[II].std() / true)
    assert abs(np.median(measured) - 1) < min(0.12, abs(np.median(drawn) - 1))


def test_sources_are_kept_whole_and_a_users_choice_changes_only_what_it_names():
    result = afsep.extract(simulate(0, noise_mv=0.015).recording)
    assert all(source.gain == source.selected for source in result.sources)
    np.testing.assert_array_equal(result.rebuild(s for s in result.sources if s.selected).atrial, result.atrial)
    first = min((source for source in result.sources if source.selected), key=lambda source: source.start)
    edited = result.rebuild(source for source in result.sources if source.selected and source is not first)
    for old, new in zip(result.sources, edited.sources, strict=True):
        assert new.gain == (old.selected and old is not first)


def test_plain_waves_that_the_output_leaves_out_are_a_doubt():
    result = afsep.extract(
        simulate(0, atrial_mv=0.1).recording, method=lambda signals, fs: 0.1 * band(signals, fs, 30, 40)
    )
    assert result.measures.loc["V1", "tq_explained"] < 0.1
    assert any("V1" in doubt and "leaves out" in doubt for doubt in result.doubts)
