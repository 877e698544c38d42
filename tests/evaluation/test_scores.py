import numpy as np
import pytest

from afsep.evaluation.scores import against_ecg, against_truth, without_ends

FS = 250.0
T = np.arange(2500) / FS
WAVES = np.outer([1.0, 0.5], np.sin(2 * np.pi * 6 * T))
QRS, TQ = T % 1 < 1 / 6, T % 1 >= 0.5


@pytest.mark.parametrize(("gain", "db", "rho"), [(0, 0, 0), (0.9, -20, 1), (-1, 20 * np.log10(2), -1)])
def test_error_and_correlation(gain, db, rho):
    scores = against_truth(gain * WAVES, WAVES, FS, 0)
    assert (scores["nmse_db"], scores["v1_rho"]) == pytest.approx((db, rho), abs=1e-9)


def test_the_ends_are_not_scored_unless_the_signal_is_as_short_as_a_beat():
    assert np.array_equal(without_ends((T >= 1) & (T < 9), FS), (T >= 1.5) & (T < 8.5))
    assert np.array_equal(without_ends(T < 1.2, FS), T < 1.2)


def test_df_error():
    wrong = np.outer([1, 1], np.sin(2 * np.pi * 8 * T))
    assert against_truth(wrong, WAVES, FS, 1)["df_error_hz"] == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("ratio", [0.25, 1, 4])
def test_residue_and_holes_are_equally_far_from_right(ratio):
    scores = against_ecg(WAVES * np.where(QRS, ratio, 1), WAVES + 9 * QRS + 0.3 * T, FS, 0, QRS, TQ)
    assert scores["qrs_ratio"] == pytest.approx(ratio, rel=0.02)
    assert scores["qrs_imbalance"] == pytest.approx(0 if ratio == 1 else 2, abs=0.03)
    assert scores["tq_rho"] == pytest.approx(1)


def test_any_sinusoid_has_a_high_sc_but_only_the_right_one_agrees_in_tq():
    scores = against_ecg(np.outer([1, 1], np.sin(2 * np.pi * 8.35 * T)), WAVES, FS, 0, QRS, TQ)
    assert scores["sc"] > 0.98
    assert abs(scores["tq_rho"]) < 0.1


def test_scores_without_a_meaning_are_missing():
    assert np.isnan(list(against_ecg(0 * WAVES, WAVES, FS, 0, QRS, TQ & False).values())).all()
