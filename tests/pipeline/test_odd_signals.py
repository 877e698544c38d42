"""What `extract` makes of odd signals: the second table of docs/inputs.md, on simulated patients."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy import ndimage, signal

from afsep import InputError, Recording, extract
from afsep.ecg.filters import band
from afsep.leads import INDEPENDENT_LEADS, STANDARD_LEADS
from afsep.simulate import simulate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

V1, V3, SECONDS = 6, 8, 8
PATIENT = {"seed": 1, "seconds": SECONDS, "df_hz": 6.0, "atrial_mv": 0.06}
MIXTURE = simulate(rate_bpm=80, **PATIENT)
X, TIME = MIXTURE.recording.signals, np.arange(SECONDS * 500) / 500


def run(signals, fs=500, leads=STANDARD_LEADS, **options):
    return extract(Recording(signals, fs, leads), **options)


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def warned(result, *words):
    return any(all(word in warning for word in words) for warning in result.warnings)


def likeness(got, true):
    """The correlation in the f-waves' band, wherever there is a result."""
    known = np.isfinite(got)
    return np.corrcoef(band(np.nan_to_num(got), 500, 3, 20)[known], band(true, 500, 3, 20)[known])[0, 1]


def assert_beats(result, true, first=30, n=SECONDS * 500):
    """Every beat and no other, within 60 ms; one that an end of the record cuts may go either way."""
    near = abs(result.beats[:, None] - true) <= 30
    assert near.any(0)[(true > first) & (true < n - 30)].all()
    assert near.any(1)[(result.beats > 30) & (result.beats < n - 30)].all()


def assert_f_waves(result, mixture=MIXTURE, least=0.85):
    assert result.found
    assert result.measures.loc["V1", "df_hz"] == pytest.approx(6, abs=0.5)
    assert likeness(result.atrial[V1], mixture.atrial[V1]) > least


@pytest.fixture(scope="module")
def clean():
    return run(X)


def test_the_clean_record(clean):
    assert clean.warnings == []
    assert np.isfinite(clean.atrial).all()
    assert_beats(clean, MIXTURE.beats)
    assert_f_waves(clean)


def test_lead_names_in_any_spelling_and_order(clean):
    names = [
        "Lead I (Einthoven)",
        "MDC_ECG_LEAD_II",
        "DIII",
        "avr",
        "AVL",
        "aVF",
        "ECG V1",
        "v2",
        "V3",
        "C4",
        "V5",
        "V6",
    ]
    order = np.random.default_rng(0).permutation(12)
    result = run(X[order], leads=[names[row] for row in order])
    np.testing.assert_allclose(result.atrial, clean.atrial[order], atol=1e-9)
    assert (result.reference_lead, result.warnings) == ("ECG V1", [])


@pytest.mark.parametrize("leads", [INDEPENDENT_LEADS, ("III", *INDEPENDENT_LEADS)], ids=len)
def test_fewer_stored_leads(clean, leads):
    rows = [STANDARD_LEADS.index(lead) for lead in leads]
    np.testing.assert_allclose(run(X[rows], leads=leads).atrial, clean.atrial[rows], atol=1e-6)


def test_frank_leads_and_other_channels_are_named_and_set_aside(clean):
    others = np.vstack([noise(3, 12) @ X, TIME, np.sin(TIME)])
    result = run(np.vstack([X, others]), leads=[*STANDARD_LEADS, "vx", "vy", "vz", "time", "Resp"])
    np.testing.assert_allclose(result.atrial[:12], clean.atrial, atol=1e-9)
    assert np.isnan(result.atrial[12:]).all()
    assert warned(result, "set aside", "vx, vy, vz, time, Resp")


@pytest.mark.parametrize(
    ("rows", "leads", "stand_in"),
    [([6], ["ECG1"], "ECG1"), ([1, 7], ["MLII", "V2"], "V2"), ([0, 1, 2], ["I", "II", "III"], "II")],
)
def test_few_leads_and_no_v1(rows, leads, stand_in):
    result = run(X[rows], leads=leads)
    assert result.reference_lead == (result.measures["amplitude_mv"] * result.measures["sc"]).idxmax()
    assert warned(result, f"lead {stand_in} stood in")
    assert warned(result, f"With {min(len(rows), 2)} independent lead", "less sure")
    assert_beats(result, MIXTURE.beats)
    row = leads.index(stand_in)
    assert likeness(result.atrial[row], MIXTURE.atrial[rows[row]]) > 0.7


def test_a_method_that_needs_more_leads_refuses():
    with pytest.raises(InputError, match="needs 2 usable leads"):
        run(X[V1], leads=["V1"], method="ica")


def test_duplicate_names_are_refused():
    with pytest.raises(InputError, match=r"duplicate.*'II'.*--leads"):
        run(X[:2], leads=["ii", "Lead II"])


def test_limb_leads_that_break_their_law():
    result = run(X / np.ptp(X, axis=1, keepdims=True))
    assert warned(result, "not calibrated")
    assert_f_waves(result)


def test_a_copied_lead_is_named():
    result = run(X[[*range(9), V3, 10, 11]])
    assert warned(result, "copies", "V4")
    assert_f_waves(result)


@pytest.mark.parametrize(("up", "down"), [(1, 5), (977, 500), (391, 200), (4, 1)], ids=["100", "977", "977.5", "2000"])
def test_any_rate(clean, up, down):
    x = signal.resample_poly(X, up, down, axis=1, padtype="line")
    result = run(x, 500 * up / down)
    assert result.atrial.shape == x.shape
    np.testing.assert_allclose(result.beats / result.fs, clean.beats / 500, atol=0.012)
    assert likeness(signal.resample_poly(result.atrial[V1], down, up)[: len(TIME)], clean.atrial[V1]) > 0.97
    assert result.measures.loc["V1", "amplitude_mv"] == pytest.approx(clean.measures.loc["V1", "amplitude_mv"], rel=0.1)
    assert result.warnings == []


@pytest.mark.parametrize("fs", [125, 250, 1500])
def test_a_wrong_rate_is_doubted(fs):
    try:
        said = run(X, fs).warnings
    except InputError as error:
        said = [str(error)]
    assert any("--fs" in line for line in said)


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_wrong_units_are_doubted(factor):
    assert warned(run(X * factor), "--units")


@pytest.mark.parametrize(
    ("fault", "lead"),
    [
        ("flat", np.full(len(TIME), 0.2)),
        ("empty", np.full(len(TIME), np.nan)),
        ("clipped", np.clip(X[V3], *np.quantile(X[V3], [0.02, 0.98]))),
        ("detached", 0.3 * noise(len(TIME))),
        ("detached", 2 * np.sin(2 * np.pi * 50 * TIME) + 0.02 * noise(len(TIME)).cumsum()),
        ("detached", np.where(TIME < 4, X[V3], 0.01 * noise(len(TIME)))),
    ],
    ids=["flat", "empty", "clipped", "noise", "hum and drift", "comes off midway"],
)
def test_a_bad_lead_is_left_out_and_named(fault, lead):
    result = run(np.vstack([X[:V3], lead, X[V3 + 1 :]]))
    assert warned(result, "V3", fault)
    assert np.isnan(result.atrial[V3]).all()
    assert result.measures.loc["V3"].isna().all()
    assert np.isfinite(np.delete(result.atrial, V3, axis=0)).all()
    assert_f_waves(result)


def test_without_i_and_v1_the_other_leads_go_on():
    x = X.copy()
    x[[0, V1]] = 0
    result = run(x)
    assert warned(result, "lead V2 stood in")
    assert np.flatnonzero(np.isnan(result.atrial).any(1)).tolist() == [0, V1]
    assert likeness(result.atrial[1], MIXTURE.atrial[1]) > 0.7


@pytest.mark.parametrize(
    ("start", "stop", "spoil"),
    [
        (1500, 2000, lambda x: np.nan),
        (1500, 1501, lambda x: np.nan),
        (1000, 2750, lambda x: np.inf),
        (0, 1000, lambda x: 0),
        (3500, 4000, lambda x: x[:, :1]),
        (1500, 2000, lambda x: x + 0.5 * noise(*x.shape)),
        (1500, 2000, lambda x: x + 4 * band(noise(*x.shape), 500, 3, 10)),
    ],
    ids=["NaN", "one NaN", "long gap", "flat start", "held end", "muscle", "motion"],
)
def test_a_gap_stays_a_gap_and_the_rest_is_analysed(start, stop, spoil):
    x = X.copy()
    x[:, start:stop] = spoil(x[:, start:stop])
    result = run(x)
    assert np.isnan(result.atrial[:, start:stop]).all()
    assert np.isfinite(np.delete(result.atrial, slice(max(start - 400, 0), stop + 400), axis=1)).all()
    assert not any(start <= beat < stop for beat in result.beats)
    assert warned(result, "could not be analysed")
    assert_f_waves(result, least=0.8)


def test_a_gap_does_not_count_against_the_finding(clean):
    x = X.copy()
    x[:, 700:3200] = np.nan
    assert run(x).confidence > clean.confidence - 0.2


def waves(centres, lag, width):
    return np.exp(-0.5 * ((TIME[:, None] - centres / 500 - lag) / width) ** 2).sum(1)


def spikes(at):
    return np.outer(X[:, MIXTURE.beats[1]] * 4, np.isin(np.arange(len(TIME)), at))


QRS = MIXTURE.ventricular[:, MIXTURE.beats[1], None]
ODD_BEATS = {
    "negative QRS": -2 * MIXTURE.ventricular,
    "T taller than R": 1.3 * QRS * waves(MIXTURE.beats, 0.24, 0.04),
    "bundle branch block": 1.5 * ndimage.gaussian_filter1d(MIXTURE.ventricular, 8)
    - MIXTURE.ventricular
    + 0.7 * QRS * waves(MIXTURE.beats, 0.055, 0.015),
    "pacing spikes": spikes(MIXTURE.beats - 30),
    "spikes at the rate of f-waves": spikes(np.arange(40, 4000, 110)),
    "50 Hz": QRS * np.sin(2 * np.pi * 50 * TIME),
    "60 Hz": QRS * np.sin(2 * np.pi * 60.05 * TIME),
}


@pytest.mark.parametrize("kind", ODD_BEATS)
def test_odd_beats_and_interference(kind):
    result = run(X + ODD_BEATS[kind])
    assert_beats(result, MIXTURE.beats)
    assert_f_waves(result, least=0.8)
    assert abs(result.atrial[V1]).max() < 2 * abs(MIXTURE.atrial[V1]).max()
    assert len(result.warnings) == warned(result, "Pacing spikes") == ("spikes" in kind)


@pytest.mark.parametrize("rhythm", [{"rate_bpm": 80, "ectopic": 0.3}, {"rate_bpm": 180}], ids=["ectopic", "180 bpm"])
def test_odd_rhythms(rhythm):
    mixture = simulate(**PATIENT, **rhythm)
    result = extract(mixture.recording)
    assert_beats(result, mixture.beats, first=175)  # a blunt wave before that may be an unseen beat's T wave
    assert_f_waves(result, mixture, least=0.7)
    assert abs(result.atrial[V1]).max() < 2 * abs(mixture.atrial[V1]).max()


def test_beats_of_many_shapes_are_doubted():
    x = X.copy()
    for beat, signs in zip(MIXTURE.beats[::2], np.sign(noise(9, 6, 1)), strict=False):
        near = slice(max(beat - 40, 0), beat + 40)
        x[6:, near] += (signs - 1) * MIXTURE.ventricular[6:, near]
    assert warned(run(x), "many shapes", "artefacts")


def test_one_beat_is_decomposed_as_it_is():
    record = simulate(**PATIENT | {"seconds": 1.0, "rate_bpm": 50}).recording
    for method in ("auto", "cagl"):
        result = extract(record, method=method)
        assert len(result.beats) == 1
        assert len(result.sources) > 1
        assert np.isfinite(result.atrial).all()
        assert warned(result, "Too few beats")
    with pytest.raises(InputError, match=r"needs 3 usable beats.*'auto'"):
        extract(record, method="abs")


@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        (X[:, :240], r"at least 0\.5 s"),
        (0 * X, "every lead is flat"),
        (np.nan * X, "every lead is empty"),
        (0.2 * noise(*X.shape), "no heartbeats"),
        (QRS * np.sin(2 * np.pi * 6 * TIME), "no heartbeats"),
        (MIXTURE.atrial, "no heartbeats"),
    ],
    ids=["short", "zeros", "NaN", "noise", "sine", "f-waves alone"],
)
def test_refusals(signals, cause):
    with pytest.raises(InputError, match=cause):
        run(signals)


@pytest.mark.parametrize("extra", [0, spikes(np.arange(40, 4000, 83))], ids=["plain", "spikes at 6 Hz"])
def test_sinus_rhythm_has_no_finding(extra):
    result = run(simulate(1, rhythm="sinus", seconds=SECONDS).recording.signals + extra)
    assert result.confidence < 0.5
    assert warned(result, "no fibrillatory activity found")
    assert result.measures["df_hz"].isna().all()


def result_or_refusal(signals, fs, leads):
    try:
        record = Recording(signals, fs, leads)
        result = extract(record)
    except InputError as error:
        lines = str(error).splitlines()
    else:
        assert result.atrial.shape == record.signals.shape
        assert not np.isinf(result.atrial).any()
        assert np.isnan(result.atrial[np.isnan(record.signals)]).all()
        assert 0 <= result.confidence <= 1
        assert ((result.beats >= 0) & (result.beats < record.n_samples)).all()
        assert list(result.measures.index) == list(record.leads)
        return
    assert len(lines) == 1


NAMES = st.sampled_from([*STANDARD_LEADS, "ECG1", "ECG2", "Resp", ""]) | st.text(max_size=4)
RATES = st.sampled_from([50, 128, 500, 500, 977.5]) | st.floats(50, 2000)
VALUES = st.sampled_from([np.nan, 0.0, 5.0, -9999.0, 1e300])


@settings(max_examples=60)
@given(st.data(), st.lists(NAMES, min_size=1, max_size=3, unique=True), st.sampled_from([50, 100, 250]))
def test_any_array(data, leads, fs):
    values = st.floats(-3, 3) | st.floats()
    result_or_refusal(
        data.draw(arrays.arrays(float, (len(leads), data.draw(st.integers(1, 300))), elements=values)), fs, leads
    )


@settings(max_examples=60)
@given(st.data(), st.lists(NAMES, min_size=1, max_size=12, unique=True), RATES)
def test_any_damage_to_an_ecg(data, leads, fs):
    start, length = data.draw(st.integers(0, 2000)), data.draw(st.integers(250, 2000))
    x = X[: len(leads), start : start + length] * data.draw(st.sampled_from([1, 1, 1, -1e-6, 1e3]))
    for _ in range(data.draw(st.integers(0, 3))):
        rows, first = data.draw(st.just(slice(None)) | st.slices(len(leads))), data.draw(st.integers(0, length))
        x[rows, first : first + data.draw(st.integers(1, 600)) : data.draw(st.sampled_from([1, 1, 2, 90]))] = data.draw(
            VALUES
        )
    result_or_refusal(x, fs, leads)
