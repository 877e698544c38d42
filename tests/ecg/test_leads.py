"""Which leads and samples are used."""

import numpy as np
import pytest

from afsep import InputError
from afsep.ecg.independent import ecg_rows, independent_leads, reference_lead
from afsep.ecg.prepare import prepare
from afsep.ecg.quality import screen, step_size
from afsep.ecg.segments import runs
from afsep.leads import INDEPENDENT_LEADS, STANDARD_LEADS
from afsep.simulate import simulate


@pytest.fixture
def x():
    return simulate(0).recording.signals.round(3)


def test_rows_come_in_standard_order_without_other_channels():
    assert ecg_rows(["v1", "Resp", "X", "DII", "I"]) == [4, 3, 0]
    assert ecg_rows(["Time", "ECG1", "SpO2", "ECG2"]) == [1, 3]
    with pytest.raises(InputError, match="--leads"):
        ecg_rows(["time", "Resp"])


@pytest.mark.parametrize(("names", "row"), [(["I", "V1"], 1), (["II", "V2"], 1), (["I", "II"], 1), (["a", "b"], 0)])
def test_the_stand_in_for_v1(names, row):
    assert reference_lead(names) == row


def test_twelve_rounded_leads_have_eight_independent_ones(x):
    rows, expansion, lawful = independent_leads(x, STANDARD_LEADS)
    assert lawful
    assert tuple(STANDARD_LEADS[row] for row in rows) == INDEPENDENT_LEADS
    np.testing.assert_allclose(expansion @ x[rows], x, atol=0.002)


def test_any_two_limb_leads_give_the_others(x):
    rows, expansion, lawful = independent_leads(x[2:6], STANDARD_LEADS[2:6])
    assert (rows, lawful) == ([0, 1], True)
    np.testing.assert_allclose(expansion @ x[2:4], x[2:6], atol=0.004)


def test_gains_that_break_the_laws_are_fitted(x):
    x = x / np.ptp(x, axis=1, keepdims=True)
    rows, expansion, lawful = independent_leads(x, STANDARD_LEADS)
    assert (len(rows), lawful) == (8, False)
    np.testing.assert_allclose(expansion @ x[rows], x, atol=0.004)


def test_a_click_in_one_lead_does_not_break_the_laws(x):
    x[2, 1000:1005] += 2
    assert independent_leads(x, STANDARD_LEADS)[2]


@pytest.mark.parametrize(
    "settings", [{}, {"rate_bpm": 180}, {"ectopic": 0.2}, {"atrial_mv": 0.25}, {"fs": 50}], ids=str
)
def test_a_sound_record_passes_whole(settings):
    for seed in range(3):
        record = simulate(seed, **settings).recording
        faults, gaps = screen(record.signals, record.fs)
        assert not faults
        assert not gaps.any()


@pytest.mark.parametrize("fs", [100, 250, 500, 1000])
@pytest.mark.parametrize("rhythm", ["af", "sinus"])
def test_steps_of_40_microvolts_are_neither_clipped_nor_flat_nor_uncalibrated(fs, rhythm):
    for seed in range(3):
        x = np.round(simulate(seed, fs=fs, rhythm=rhythm).recording.signals / 0.04) * 0.04
        faults, gaps = screen(x, fs)
        assert (faults, gaps.any(), step_size(x)) == ({}, False, pytest.approx(0.04))
    assert not prepare(x, fs, STANDARD_LEADS).notes


def test_coarse_steps_hide_neither_clipping_nor_a_wrong_gain(x):
    x[2], x[8] = 2 * x[2], np.clip(x[8], *np.quantile(x[8], [0.02, 0.98]))
    x = np.round(x / 0.04) * 0.04
    assert screen(x, 500)[0] == {8: "clipped"}
    assert "not calibrated" in prepare(x, 500, STANDARD_LEADS).notes[0]


def test_each_fault_is_named(x):
    x[0], x[3], x[8] = np.nan, 0.3, np.clip(x[8], *np.quantile(x[8], [0.02, 0.98]))
    x[10, 1000:3000] += np.random.default_rng(0).normal(0, 1, 2000)
    faults, gaps = screen(x, 500)
    assert faults == {0: "empty", 3: "flat", 8: "clipped", 10: "noisy"}
    assert not gaps.any()


def test_a_fault_of_all_leads_is_a_gap_however_long(x):
    x[:, :2000], x[:, 3000:3500], x[:, 4000] = 0, np.nan, 1e9
    faults, gaps = screen(x, 500)
    assert not faults
    np.testing.assert_array_equal(runs(gaps), [[0, 2000], [3000, 3500], [4000, 4001]])
