"""Interference from outside the body is removed and named, and real waves are not taken for it."""

import re
from dataclasses import replace

import numpy as np
import pytest

import afsep
from afsep.classify.modelfile import load_model, save_model
from afsep.classify.selectors import load_selector
from afsep.pipeline.interference import Removed, of_removed
from afsep.report.record import record_page
from afsep.simulate import simulate
from afsep.simulate.mixture import from_electrodes, twelve_leads

PUMP_HZ = 4.3
COUPLING = 0.03 * np.array([0.2, -0.5, 0.4, 1.0, -1.2, 0.3, 1.6, -1.0, 0.8])  # largest in V4


def with_pump(recording):
    phase = 2 * np.pi * PUMP_HZ * np.arange(recording.n_samples) / recording.fs
    wave = np.sin(phase) + 0.4 * np.sin(2 * phase + 1)
    pump = twelve_leads(from_electrodes(np.outer(COUPLING, wave / wave.std())))
    return afsep.Recording(recording.signals + pump, recording.fs, recording.leads)


@pytest.fixture(scope="module")
def pair(data):
    clean = afsep.read(data / "ecg/chapman/JS01013.hea")
    return afsep.extract(clean), afsep.extract(with_pump(clean))


def test_a_real_record_under_a_pump_keeps_its_df_and_about_its_amplitude(pair):
    clean, shaken = (result.measures for result in pair)
    assert shaken["df_hz"]["V1"] == pytest.approx(clean["df_hz"]["V1"], abs=0.3)
    assert shaken["amplitude_mv"]["V1"] == pytest.approx(clean["amplitude_mv"]["V1"], rel=0.25)
    everything = pair[1].rebuild(pair[1].sources)
    errors = [np.sum((result.atrial - pair[0].atrial) ** 2) for result in (pair[1], everything)]
    assert errors[0] < errors[1] / 4


def test_the_pump_is_named_with_its_rate_and_leads_and_is_drawn(pair):
    assert not any("nterference" in warning for warning in pair[0].warnings)
    (warning,) = [warning for warning in pair[1].warnings if warning.startswith("Interference was removed")]
    assert float(re.search(r"a wave of ([\d.]+) Hz", warning)[1]) == pytest.approx(PUMP_HZ, abs=0.25)
    assert "most of all in V4" in warning
    assert ["What was removed" in record_page(result, "r", result.settings) for result in pair] == [False, True]


def test_the_selected_sources_rebuild_the_signal_and_every_reason_agrees_with_its_choice(pair):
    result = pair[1]
    again = result.rebuild(source for source in result.sources if source.selected)
    np.testing.assert_allclose(again.atrial, result.atrial, atol=1e-12)
    assert {source.gain for source in result.sources} == {0, 1}
    for source, why in zip(result.sources, result.explain(), strict=True):
        assert {reason.effect > 0 for reason in why.reasons} == {source.selected}


@pytest.mark.parametrize("seed", range(3))
def test_flutter_is_not_taken_for_a_machine(seed):
    result = afsep.extract(simulate(seed, rhythm="flutter").recording)
    assert result.atrial.std() > 0.9 * result.rebuild(result.sources).atrial.std()


def test_a_holter_gets_one_sentence_on_all_its_pieces():
    pieces = [Removed(np.array([1e-4, 16e-4]), hz, 0.9, False) for hz in (4.9, 5.0, 5.1)]
    (caveat,) = of_removed([*pieces, None], np.full(4, 100), ("II", "V1"))
    assert caveat.text.startswith("In 75% of the time: Interference was removed: a wave of 5.0 Hz, of up to 40 µV")
    assert "most of all in V1." in caveat.text
    assert of_removed([*pieces, None], np.array([0, 0, 0, 100]), ("II", "V1")) == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"about": {"gain_db": {"clean": -1.26}}}, "1.3 dB worse"), ({"about": {}, "keep": None}, "not mostly atrial")],
)
def test_a_selector_that_does_harm_says_so_when_it_is_used(changes, words, tmp_path):
    save_model(replace(load_selector("default"), **changes), path := tmp_path / "m.safetensors")
    assert (load_model(path).keep is None) == ("keep" in changes)
    recording = simulate(0, seconds=4).recording
    assert any(words in warning for warning in afsep.extract(recording, selector=path).warnings)
    assert not any(words in warning for warning in afsep.extract(recording, method="pca", selector=path).warnings)


def test_in_one_lead_a_steady_wave_is_kept_and_doubted(data):
    lead = afsep.read(data / "ecg/chapman/JS01013.hea").signals[6:7]
    tone = 0.08 * np.sin(2 * np.pi * 5.2 * np.arange(lead.shape[1]) / 500)
    clean, shaken = (afsep.extract(afsep.Recording(x, 500, ["V1"]), rhythm="af") for x in (lead, lead + tone))
    assert [any("may be interference" in doubt for doubt in each.doubts) for each in (clean, shaken)] == [False, True]
