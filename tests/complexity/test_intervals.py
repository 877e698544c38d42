import numpy as np
import pytest

from afsep.complexity import intervals


def test_groups_are_whole_beats_that_fill_the_episodes():
    groups = intervals.beat_groups(np.arange(0.5, 40, 0.75), np.array([[0, 10], [20, 23.0]]))
    assert groups.tolist() == [[0, 2.75], [2.75, 5], [5, 7.25], [7.25, 10], [20, 23]]
    assert len(intervals.beat_groups(np.arange(9000.0), np.array([[0, 9000.0]]))) <= intervals.MOST_GROUPS


def test_an_interval_of_a_mean_holds_the_truth_95_times_in_100():
    samples, counts = np.random.default_rng(0).standard_normal((1000, 5)), intervals.resample_groups(5)
    held = [abs(x.mean()) < intervals.half_width(counts @ x / 5, 5) for x in samples]
    assert np.mean(held) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize(("ranks", "median"), [([8, 8, 8], 8), ([4, 6, 9], 6), ([2, 3, 3, 3], 2.5 + 1 / 3)])
def test_the_median_of_spread_ranks(ranks, median):
    assert intervals.median_rank(np.array(ranks), np.zeros(len(ranks), int), np.ones((1, 1))) == pytest.approx(median)


def test_a_dipole_has_no_nondipolar_share_and_white_noise_five_eighths():
    rng = np.random.default_rng(0)
    dipole = rng.standard_normal((8, 3)) @ rng.standard_normal((3, 99))
    shares = intervals.nondipolar_share(np.array([dipole @ dipole.T, np.eye(8)]), np.eye(2))
    np.testing.assert_allclose(shares, [0, 5 / 8], atol=1e-12)
