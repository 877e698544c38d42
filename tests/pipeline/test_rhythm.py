"""Fibrillation, flutter or neither, and the doubts about it."""

import numpy as np
import pytest

import afsep
from afsep.ecg.beats.rhythm import IRREGULAR, REGULAR, unrest
from afsep.simulate import simulate
from afsep.simulate.mixture import twelve_leads
from afsep.training.mixtures.interference import sweep

LEADS = simulate(0, seconds=1).recording.leads
TIME = np.arange(5000) / 500


def extract(signals, leads=LEADS, **options):
    return afsep.extract(afsep.Recording(signals, 500, leads), **options)


@pytest.mark.parametrize(("rhythm", "said"), [("af", "af"), ("sinus", "none")])
def test_a_plain_record_gets_its_rhythm_and_no_other_warning(rhythm, said):
    result = afsep.extract(simulate(0, rhythm=rhythm, noise_mv=0.003).recording)
    assert (result.rhythm, result.found) == (said, said != "none")
    assert [warning for warning in result.warnings if result.finding not in warning] == []
    assert result.episodes["rhythm"].tolist() == [said] * result.found
    assert np.isnan([result.cycle_length_ms, result.conduction_ratio]).all()


def test_one_lead_gets_one_routine_warning():
    (warning,) = extract(simulate(1, noise_mv=0.003).recording.signals[6:7], ["ECG"]).warnings
    assert "stood in" in warning


@pytest.mark.parametrize("ratio", [3, 4])
def test_flutter_at_a_fixed_ratio_is_extracted_with_its_cycle_length(ratio):
    mixture = simulate(3, rhythm="flutter", df_hz=4.8, rate_bpm=60 * 4.8 / ratio, atrial_mv=0.08)
    result = afsep.extract(mixture.recording)
    assert (result.rhythm, result.episodes["rhythm"][0]) == ("flutter", "flutter")
    assert result.cycle_length_ms == pytest.approx(1000 / 4.8, rel=0.02)
    assert result.conduction_ratio == pytest.approx(ratio, abs=0.11)
    assert "flutter" in result.finding
    row = mixture.atrial.std(1).argmax()
    assert np.corrcoef(result.atrial[row], mixture.atrial[row])[0, 1] > 0.85


def test_flutter_of_which_little_was_extracted_is_a_doubt(certain):
    for atrial_mv, doubted in ((0.005, True), (0.1, False)):
        result = afsep.extract(simulate(3, atrial_mv=atrial_mv).recording, detector=certain["flutter"])
        assert any("cancelled with the beats" in doubt for doubt in result.doubts) == doubted


@pytest.mark.parametrize(("bpm", "doubted"), [(112, True), (150, False)])
def test_flutter_at_the_rate_of_a_sinus_tachycardia_is_a_doubt(certain, bpm, doubted):
    recording = simulate(3, rhythm="flutter", df_hz=bpm / 30, rate_bpm=bpm, seconds=6).recording
    doubts = afsep.extract(recording, detector=certain["flutter"]).doubts
    assert any("sinus tachycardia" in doubt for doubt in doubts) == doubted


def test_real_flutter_at_four_to_one(data):
    result = afsep.extract(data / "ecg/cpsc2018_extra/Q0096.hea")
    assert result.rhythm == "flutter"
    assert result.measures.loc["II", "df_hz"] == pytest.approx(4.8, abs=0.2)
    assert result.conduction_ratio == pytest.approx(4, abs=0.11)


@pytest.mark.parametrize("rhythm", ["sinus", "af"])
def test_steady_interference_is_named_and_changes_neither_finding_nor_amplitude(rhythm):
    clean = simulate(1, rhythm=rhythm).recording.signals
    hum = twelve_leads(np.outer([1, 0.7, 0.5, 0.6, 0.5, 0.7, 0.6, 0.8], 0.05 * np.sin(2 * np.pi * 16.7 * TIME)))
    plain, result = extract(clean), extract(clean + hum)
    assert result.found == (rhythm == "af")
    assert any("interference at about 17 Hz" in warning for warning in result.warnings)
    assert not any("interference" in warning for warning in plain.warnings)
    np.testing.assert_allclose(*(r.measures.loc["V1", "amplitude_mv"] for r in (result, plain)), rtol=0.15)


def test_a_disturbance_that_no_model_has_seen_is_not_af():
    rng = np.random.default_rng(0)
    records = [simulate(seed, rhythm="sinus").recording.signals + twelve_leads(sweep(rng, 5000)) for seed in range(5)]
    assert not any(extract(signals).found for signals in records)


def test_beats_that_disagree_with_the_finding_are_a_doubt():
    silent = afsep.extract(simulate(0, atrial_mv=0).recording)
    assert not silent.found
    assert any("irregular and no P waves" in doubt for doubt in silent.doubts)
    mixture = simulate(0)
    paced = extract(simulate(0, rhythm="flutter", rate_bpm=72, df_hz=4.8).ventricular + mixture.atrial + mixture.noise)
    assert paced.rhythm == "af"
    assert any("beats are regular" in doubt for doubt in paced.doubts)


def test_bigeminy_is_not_irregular_and_af_is():
    rng = np.random.default_rng(0)
    assert unrest(np.cumsum(np.tile([300, 550], 8))) < REGULAR
    assert unrest(np.cumsum(rng.uniform(250, 550, 16))) > IRREGULAR


def test_a_few_samples_less_do_not_move_the_confidence(data):
    signals = afsep.read(data / "ecg/chapman/JS00178.hea").signals
    assert np.ptp([extract(signals[:, shift:]).confidence for shift in (0, 1, 2, 3)]) < 0.15
