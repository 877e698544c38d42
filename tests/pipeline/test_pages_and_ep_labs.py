"""Digitised pages, leads recorded one group after another, calibration pulses and electrograms."""

import numpy as np
import pytest

import afsep
from afsep.ecg.layout import lead_groups
from afsep.leads import STANDARD_LEADS as LEADS
from afsep.simulate import simulate


@pytest.fixture(scope="module")
def truth():
    return simulate(1)


def printed(signals, columns, fill, strips=()):
    page, width = np.full_like(signals, fill), signals.shape[1] // columns
    for row in range(12):
        start = row // (12 // columns) * width
        shown = slice(None) if row in strips else slice(start, start + width)
        page[row, shown] = signals[row, shown]
    return afsep.Recording(page, 500, LEADS)


def correlation(result, truth, row):
    known = np.isfinite(result.atrial[row])
    return np.corrcoef(result.atrial[row, known], truth.atrial[row, known])[0, 1]


@pytest.mark.parametrize("fill", [np.nan, 0])
@pytest.mark.parametrize(
    ("columns", "strips", "expected"),
    [
        (1, (), [list(range(12))]),
        (4, (1,), [[1]]),
        (4, (1, 6, 10), [[1, 6, 10]]),
        (4, (), [[0, 1, 2], [3, 4, 5], [6, 7, 8], [9, 10, 11]]),
        (2, (), [list(range(6)), list(range(6, 12))]),
        (2, (1,), [list(range(6)), [1, *range(6, 12)]]),
    ],
)
def test_what_is_simultaneous_on_a_page(truth, columns, strips, fill, expected):
    groups = lead_groups(printed(truth.recording.signals, columns, fill, strips), np.arange(12))
    assert [group.rows.tolist() for group in groups] == expected


@pytest.mark.parametrize(("early", "late"), [([7], [9]), (range(3, 12), [])])
def test_leads_that_came_off_make_no_page(truth, early, late):
    signals = truth.recording.signals.copy()
    signals[list(early), 2000:] = signals[late, :3000] = 0
    assert [len(group.rows) for group in lead_groups(afsep.Recording(signals, 500, LEADS), np.arange(12))] == [12]


@pytest.mark.parametrize(("columns", "strip", "expected"), [(2, None, range(6, 12)), (4, None, [6, 7, 8]), (4, 1, [1])])
def test_columns_saved_from_one_start_are_not_simultaneous(truth, columns, strip, expected):
    signals, width = truth.recording.signals, 5000 // columns
    page = np.full((12, 5000 if strip else width), np.nan)
    page[:, :width] = printed(signals, columns, 0).signals.reshape(12, columns, width).sum(axis=1)
    if strip:
        page[strip] = signals[strip]
    (group,) = lead_groups(afsep.Recording(page, 500, LEADS), np.arange(12))
    assert group.rows.tolist() == list(expected)
    assert "different beats" in group.notes[0]


@pytest.mark.parametrize("noise_mv", [0, 5])
def test_a_short_ecg_is_no_page_even_if_its_chest_leads_are_noise(truth, noise_mv):
    signals = truth.recording.signals[:, :2500].copy()
    signals[6:] += np.random.default_rng(0).normal(0, noise_mv, (6, 2500))
    assert [len(group.rows) for group in lead_groups(afsep.Recording(signals, 500, LEADS), np.arange(12))] == [12]


def test_a_3x4_page_gives_the_f_waves_of_its_rhythm_strip(truth):
    result = afsep.extract(printed(truth.recording.signals, 4, np.nan, [6]))
    assert result.found
    assert correlation(result, truth, 6) > 0.8
    assert np.isnan(result.atrial[0]).all()
    assert any("only the rhythm strip (V1)" in warning for warning in result.warnings)


def test_a_6x2_page_gives_each_group_its_own_f_waves(truth):
    result = afsep.extract(printed(truth.recording.signals, 2, 0))
    assert result.found
    assert result.reference_lead == "V1"
    assert np.isnan(result.atrial[6, :2490]).all()
    assert np.isnan(result.atrial[1, 2510:]).all()
    assert correlation(result, truth, 6) > 0.7
    assert np.nanstd(result.atrial[6]) == pytest.approx(truth.atrial[6].std(), rel=0.4)


def test_a_calibration_pulse_is_no_beat(truth):
    signals = truth.recording.signals.copy()
    signals[:, -200:], signals[:, -150:-50] = 0, 1
    result = afsep.extract(afsep.Recording(signals, 500, LEADS))
    assert result.found
    assert result.beats.max() < 4800
    assert not any("not calibrated" in warning for warning in result.warnings)


def test_electrograms_are_set_aside(truth):
    spikes = np.diff(np.arange(5001) % 83 == 0).astype(float)
    result = afsep.extract(afsep.Recording([spikes, truth.recording.signals[6]], 500, ["CS 1-2", "ECG"]))
    assert np.isnan(result.atrial[0]).all()
    assert np.corrcoef(result.atrial[1], truth.atrial[6])[0, 1] > 0.8
    with pytest.raises(afsep.InputError, match="no surface lead; afsep complexity"):
        afsep.extract(afsep.Recording(spikes, 500, ["HIS d"]))
