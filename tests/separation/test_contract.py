"""What every method in the registry owes its user."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import afsep
from afsep import separation
from afsep.classify.selectors import load_selector
from afsep.ecg.prepare import prepare
from afsep.evaluation.runs import run_method
from afsep.leads import INDEPENDENT_LEADS, STANDARD_LEADS
from afsep.separation import METHODS, separate
from afsep.separation.base import Options
from afsep.simulate import simulate

MIXTURE = simulate(3, seconds=3.2, rate_bpm=85, atrial_mv=0.08)
RECORD = MIXTURE.recording
RULE = "nmse-tq"  # a rule always picks a source, so no method passes by giving nothing
every_method = pytest.mark.parametrize("method", METHODS)


def with_leads(leads, signals=RECORD.signals):
    return afsep.Recording(signals[[STANDARD_LEADS.index(lead) for lead in leads]], RECORD.fs, leads)


@cache
def extracted(method):
    return afsep.extract(RECORD, method=method, selector=RULE)


def atrial(recording, method):
    """As `extract` gives it, which the first test shows, but without the detector."""
    return run_method(recording, method, load_selector(RULE), Options()).atrial


@every_method
def test_a_whole_record_gives_the_same_finite_signal_each_time(method):
    result = extracted(method)
    assert result.atrial.shape == RECORD.signals.shape
    assert np.isfinite(result.atrial).all()
    assert 0 < result.atrial.std() < RECORD.signals.std()
    assert all(np.isfinite([*source.signal, *source.weights]).all() for source in result.sources)
    np.testing.assert_array_equal(atrial(RECORD, method), result.atrial)


@every_method
def test_twelve_dependent_leads_give_what_eight_do_in_any_order(method):
    twelve, leads = extracted(method).atrial, INDEPENDENT_LEADS[::-1]
    np.testing.assert_allclose(twelve[0] + twelve[2], twelve[1], atol=1e-9)
    np.testing.assert_allclose(atrial(with_leads(leads), method), with_leads(leads, twelve).signals, atol=1e-5)


@every_method
def test_a_flat_lead_is_as_if_it_were_not_there(method):
    leads = ("I", "II", "V1", "V2", "V4", "V6")
    flat = np.where(np.array(STANDARD_LEADS)[:, None] == "V6", 0.3, RECORD.signals)
    result = atrial(with_leads(leads, flat), method)
    assert np.isnan(result[-1]).all()
    assert np.isfinite(result[:-1]).all()
    np.testing.assert_array_equal(result[:-1], atrial(with_leads(leads[:-1]), method))


@every_method
def test_one_lead_is_analysed_or_refused_by_name(method):
    if METHODS[method].min_leads > 1:
        with pytest.raises(afsep.InputError, match=f"'{method}' needs .* leads"):
            atrial(with_leads(["V1"]), method)
    else:
        assert np.corrcoef(atrial(with_leads(["V1"]), method)[0], MIXTURE.atrial[6])[0, 1] > 0.2


@every_method
def test_a_single_beat_is_analysed_or_refused(method):
    slow = simulate(3, seconds=5, rate_bpm=48, atrial_mv=0.08)
    start = slow.beats[np.diff(slow.beats).argmax()] - 100
    beat = afsep.Recording(slow.recording.signals[:, start : start + 500], slow.fs, STANDARD_LEADS)
    if METHODS[method].min_beats > 1 or method.startswith("coupled"):
        with pytest.raises(afsep.InputError, match=r"needs .*(beats|segments)"):
            atrial(beat, method)
    else:
        result = atrial(beat, method)
        assert np.isfinite(result).all()
        assert 0 < result.std() < beat.signals.std()


@every_method
def test_the_prepared_ecg_is_not_changed(method):
    ecg = prepare(with_leads(["II", "V1", "V5"]).signals, RECORD.fs, ["II", "V1", "V5"])
    arrays = [ecg.signals, ecg.positions, ecg.shapes, ecg.limits, ecg.valid, ecg.beats, ecg.tq, ecg.qrs]
    before = [array.copy() for array in arrays]
    result = separate(method, ecg, Options())
    assert (result.residual is None) == bool(result.segments) == METHODS[method].makes_sources
    assert all(map(np.array_equal, arrays, before))


def test_no_method_is_missing_from_the_registry():
    root, signature = Path(separation.__file__).parent, "(ecg: Ecg, options: Options) -> Separation"
    files = [file for file in root.rglob("[!_]*.py") if signature in file.read_text("utf-8")]
    offered = {".".join(file.relative_to(root).with_suffix("").parts) for file in files}
    assert offered == {m.function.__module__.removeprefix("afsep.separation.") for m in METHODS.values()}
