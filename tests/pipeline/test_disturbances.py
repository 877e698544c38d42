import numpy as np
import pandas as pd
import pytest

import afsep
from afsep.attenuation.artefacts import electrode_patterns
from afsep.ecg.disturbances import find_disturbances
from afsep.ecg.prepare import prepare
from afsep.leads import STANDARD_LEADS
from afsep.pipeline.caveats import of_finding
from afsep.simulate import simulate

V1, V4 = 6, 9
ELECTRODES = electrode_patterns(STANDARD_LEADS)
TIMES = np.arange(5000) / 500
WAVE = np.sin(2 * np.pi * 5 * TIMES + 2 * np.sin(2 * TIMES))
AF = simulate(0, df_hz=7.0, atrial_mv=0.04, noise_mv=0.003)
SINUS = simulate(1, rhythm="sinus", noise_mv=0.003)
NAMES = {"tremor": "is a tremor", "noise": "heavy noise", "lead": "disturbed: far noisier"}


def run(signals, rows=range(12)):
    return afsep.extract(afsep.Recording(signals[list(rows)], 500, [STANDARD_LEADS[row] for row in rows]))


def named(warnings):
    return {name for name, words in NAMES.items() if any(words in warning for warning in warnings)}


def in_lead(row, wave):
    return np.outer(np.eye(12)[row], wave)


@pytest.mark.parametrize("mixture", [SINUS, AF, simulate(2, atrial_mv=0.15), simulate(3, rhythm="flutter")])
def test_atrial_waves_of_any_size_are_no_disturbance(mixture):
    assert not named(run(mixture.recording.signals).warnings)


@pytest.mark.parametrize("rows", [range(12), [0, 1, V1], [1, V1]])
@pytest.mark.parametrize("millivolts", [0.1, 0.25])
def test_coarse_waves_in_v1_are_no_loose_electrode(rows, millivolts):
    for seed in range(5, 9):
        signals = simulate(seed, atrial_mv=millivolts, noise_mv=0.002).recording.signals[list(rows)]
        ecg = prepare(signals, 500, [STANDARD_LEADS[row] for row in rows])
        assert not find_disturbances(ecg, ecg.expansion).leads


@pytest.mark.parametrize(("mixture", "limb"), [(SINUS, 0), (SINUS, 2), (AF, 1)])
def test_a_tremor_at_any_limb_is_named(mixture, limb):
    result = run(mixture.recording.signals + np.outer(ELECTRODES[:, limb], 0.07 * WAVE))
    assert named(result.warnings) == named(result.doubts) == {"tremor"}


@pytest.mark.parametrize("rows", [range(12), [1, V1], [0]])
def test_heavy_noise_is_named_with_any_number_of_leads(rows):
    noise = ELECTRODES @ np.random.default_rng(0).normal(0, 0.08, (9, 5000))
    assert "noise" in named(run(SINUS.recording.signals + noise, rows).doubts)


def test_a_disturbed_lead_among_many_is_named_and_casts_no_doubt():
    result = run(AF.recording.signals + in_lead(V4, 0.3 * WAVE))
    assert any(warning.startswith("Lead V4 is disturbed") for warning in result.warnings)
    assert (result.reference_lead, named(result.doubts)) == ("V1", set())


def test_what_is_left_of_large_beats_is_no_disturbance():
    signals = SINUS.recording.signals + in_lead(V4, 6 * SINUS.ventricular[V4] * (1 + 0.25 * np.sin(2 * TIMES)))
    assert not named(run(signals, [V1, V4]).warnings)


def test_one_disturbed_lead_of_two_is_a_doubt():
    assert named(run(SINUS.recording.signals + in_lead(1, 0.2 * WAVE), [1, V1]).doubts) == {"lead"}


def test_a_disturbed_v1_leaves_the_headline_to_a_sound_lead():
    result = run(AF.recording.signals + in_lead(V1, 0.3 * WAVE))
    assert result.reference_lead != "V1"
    assert result.finding.endswith(f"in {result.reference_lead} (V1 is disturbed)")
    assert result.measures.loc[result.reference_lead, "df_hz"] == pytest.approx(7.0, abs=0.5)
    assert result.episodes["df_hz"][0] == pytest.approx(7.0, abs=0.5)


def test_so_does_a_v1_without_f_waves_or_one_that_was_left_out():
    signals = AF.recording.signals - in_lead(V1, AF.atrial[V1])
    assert run(signals).finding.endswith("(V1 is nearly empty)")
    signals[V1] = 0
    assert run(signals).finding.endswith("(V1 was left out)")


def test_a_slow_df_is_a_doubt_beside_a_rival_peak_too():
    frequencies = np.arange(0, 20, 0.25)
    spectrum = pd.Series((frequencies == 3.5) + 0.9 * (frequencies == 7), frequencies)
    rival, slow = of_finding(pd.DataFrame({"df_hz": 3.5, "amplitude_mv": 0.03}, ["V1"]), "V1", spectrum, 1.0, False)
    assert ("nearly as high" in rival.text, rival.doubt) == (True, False)
    assert ("slow for AF" in slow.text, slow.doubt) == (True, True)


def test_a_noisy_v1_is_named_also_where_no_lead_is_quiet(certain):
    ecg, rng = simulate(0, seconds=6, atrial_mv=0.03).recording, np.random.default_rng(0)
    signals = ecg.signals[[1, 6, 10]] + rng.normal(0, 0.07, (3, 3000))
    signals[1] += rng.normal(0, 0.2, 3000)
    result = afsep.extract(afsep.Recording(signals, 500, ["II", "V1", "V5"]), detector=certain["af"])
    assert any("V1 holds mostly noise" in warning for warning in result.warnings)
