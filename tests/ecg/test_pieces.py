from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from afsep import InputError, Recording
from afsep.ecg.pieces import OVERLAP_SECONDS, pieces, spans
from afsep.ecg.segments import covered, join, overlapping, runs
from afsep.leads import STANDARD_LEADS
from afsep.simulate import simulate


@given(st.integers(1, 10**7), st.sampled_from([100, 500, 977.5]))
def test_spans_cover_the_record_and_overlap(n, fs):
    found = spans(n, fs, 16)
    assert (found[0][0], found[-1][1]) == (0, n)
    assert all(stop - start <= round(16 * fs) for start, stop in found)
    assert all(one[1] - other[0] >= round(OVERLAP_SECONDS * fs) for one, other in pairwise(found))


@given(st.lists(st.booleans(), max_size=30))
def test_runs_and_covered_undo_each_other(mask):
    assert covered(runs(np.array(mask, bool)), len(mask)).tolist() == mask


def test_joined_segments_give_the_signal_back():
    x = np.random.default_rng(0).standard_normal((3, 1000))
    np.testing.assert_allclose(join([(a, x[:, a:b]) for a, b in overlapping(1000, 300, 100)], 1000), x)


def test_pieces_place_their_beats_in_the_record_and_part_at_a_long_gap():
    mixture = simulate(0, seconds=44, fs=250)
    x = mixture.recording.signals.copy()
    x[:, 18 * 250 : 26 * 250] = np.nan
    found = list(pieces(Recording(x, 250, STANDARD_LEADS), 16))
    assert len(found) == 4
    assert all(frame.stop <= 18 * 250 or frame.start >= 26 * 250 for frame, _ in found)
    beats = np.concatenate([frame.samples(ecg.positions) for frame, ecg in found])
    distance = abs(beats[:, None] - mixture.beats)
    assert distance.min(1).max() <= 12
    assert distance.min(0)[np.isfinite(x[0, mixture.beats])].max() <= 12


def test_a_piece_without_beats_does_not_stop_the_others():
    x = simulate(0, seconds=30, fs=125).recording.signals.copy()
    x[:, : 16 * 125] = np.random.default_rng(0).normal(0, 0.02, (12, 16 * 125))
    first, second = pieces(Recording(x, 125, STANDARD_LEADS), 16)
    assert isinstance(first, InputError)
    assert len(second[1].beats) > 10
