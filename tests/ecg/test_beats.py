"""Beats, their shapes and limits, and their rhythm."""

import numpy as np
import pytest

from afsep import InputError, read
from afsep.ecg.beats.detection import detect_beats
from afsep.ecg.beats.intervals import tq_intervals, widen_gaps
from afsep.ecg.beats.rhythm import IRREGULAR, REGULAR, unrest
from afsep.ecg.beats.shapes import by_frequency, group_beats
from afsep.ecg.filters import band
from afsep.ecg.prepare import clean, prepare
from afsep.ecg.segments import runs
from afsep.leads import STANDARD_LEADS
from afsep.simulate import simulate


def beats_of(signals):
    return detect_beats(clean(signals, 500)[0], 500)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rows", [slice(None), slice(6, 7)], ids=["12 leads", "V1"])
@pytest.mark.parametrize(
    "settings", [{}, {"rhythm": "sinus"}, {"rhythm": "flutter"}, {"rate_bpm": 40}, {"rate_bpm": 180}], ids=str
)
def test_every_beat_is_found_and_no_other(seed, rows, settings):
    mixture = simulate(seed, **settings)
    near = abs(beats_of(mixture.recording.signals[rows])[:, None] - mixture.beats) <= 25
    assert near.any(0)[(mixture.beats > 25) & (mixture.beats < 4975)].all()
    assert near.any(1)[1:-1].all()


def test_sign_scale_and_order_of_the_leads_play_no_part():
    x = clean(simulate(1).recording.signals, 500)[0]
    np.testing.assert_array_equal(
        detect_beats(np.linspace(-9.5, 1.5, 12)[:, None] * x[::-1], 500), detect_beats(x, 500)
    )


def test_one_good_lead_outvotes_eleven_of_noise():
    x = simulate(1).recording.signals
    noisy = np.vstack([x[7], np.random.default_rng(0).normal(0, 1, (11, 5000))])
    np.testing.assert_allclose(beats_of(noisy), beats_of(x[7:8]), atol=5)


@pytest.mark.parametrize("n", [500, 5000])
def test_noise_sines_and_bare_f_waves_hold_no_beats(n):
    noise = np.random.default_rng(0).standard_normal((8, n))
    sines = [np.sin(2 * np.pi * hz * np.arange(n) / 500 + 1)[None] for hz in (1, 3, 6, 11, 50)]
    for x in (noise, noise.cumsum(1), band(noise, 500, 4, 9), simulate(0).atrial[:, :n], 0 * noise, *sines):
        with pytest.raises(InputError, match="no heartbeats"):
            prepare(x, 500, STANDARD_LEADS[: len(x)])


def test_twitches_that_never_repeat_are_no_beats():
    x = np.random.default_rng(0).standard_normal((2, 5000)) * np.where(np.arange(5000) % 300 < 60, 1, 0.02)
    assert len(beats_of(x)) > 10
    with pytest.raises(InputError, match="no heartbeats"):
        prepare(x, 500, ["I", "II"])


def test_beats_are_aligned_to_a_fraction_of_a_sample():
    true = np.array([300.0, 700.3, 1100.55, 1500.8, 1900.1])
    lag = np.arange(2300)[:, None] - true
    x = np.array([np.exp(-((lag / 6) ** 2)).sum(1), (lag / 9 * np.exp(-((lag / 9) ** 2))).sum(1)])
    positions, shapes = group_beats(x, 500, np.add(true.astype(int), [3, -4, 0, 6, -2]))
    assert np.ptp(positions - true) < 0.05
    assert not shapes.any()


def test_ectopic_beats_get_a_shape_of_their_own():
    mixture = simulate(2, ectopic=0.25)
    ecg = prepare(mixture.recording.signals, 500, STANDARD_LEADS)
    assert mixture.ectopic.any()
    np.testing.assert_array_equal(ecg.shapes[abs(ecg.beats[:, None] - mixture.beats).argmin(0)], mixture.ectopic)


def test_shapes_are_numbered_from_the_commonest():
    np.testing.assert_array_equal(by_frequency(np.array([0, 3, 3, 1, 3, 1])), [2, 0, 0, 1, 0, 1])


@pytest.mark.parametrize("seed", range(4))
def test_the_ventricles_are_silent_in_the_tq_intervals(seed):
    mixture = simulate(seed, rate_bpm=70)
    ecg = prepare(mixture.recording.signals, 500, STANDARD_LEADS)
    size = np.linalg.norm(mixture.ventricular, axis=0)
    assert size[ecg.tq].max() < 0.06 * size.max()
    assert ecg.tq[size < 0.003 * size.max()].mean() > 0.85
    assert ecg.qrs[size > 0.6 * size.max()].all()


def test_tq_intervals_run_from_t_end_to_qrs_onset_and_skip_gaps():
    limits, valid = np.array([[100, 150, 300], [500, 550, 700], [1000, 1050, 1200]]), np.ones(1200, bool)
    valid[800:900] = False
    np.testing.assert_array_equal(tq_intervals(limits, valid, 500), [[300, 500], [700, 800], [900, 1000]])


def test_a_gap_grows_to_the_beats_that_it_cuts():
    limits, gaps = np.array([[100, 150, 300], [500, 550, 700], [1000, 1050, 1200]]), np.zeros(1300, bool)
    gaps[250:495] = True
    np.testing.assert_array_equal(runs(widen_gaps(gaps, limits, 500)), [[100, 700]])


def test_fibrillation_is_seldom_regular():
    times = np.random.default_rng(0).lognormal(np.log(0.7), 0.22, (300, 14)).cumsum(1)
    assert np.mean([unrest(row) > IRREGULAR for row in times]) > 0.97
    assert unrest(np.cumsum([0.8, 0.81, 0.79, 0.8, 0.5, 1.1, 0.8, 0.8, 0.81, 0.8, 0.8, 0.79, 0.8])) < REGULAR
    assert np.isnan(unrest(np.array([0.0, 0.8, 1.6])))


def test_the_cardiologists_beats_in_ludb(data):
    import wfdb

    for header in sorted((data / "ecg" / "ludb" / "data").glob("*.hea"))[::10]:
        marks = wfdb.rdann(str(header.with_suffix("")), "ii")
        true, found = marks.sample[np.array(marks.symbol) == "N"], beats_of(read(header).signals)
        np.testing.assert_allclose(found[(found > true[0] - 75) & (found < true[-1] + 75)], true, atol=75)
