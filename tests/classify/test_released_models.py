"""The `default` selectors of earlier releases still do their job, from the ECG to the result."""

from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import afsep
from afsep.ecg.filters import band
from afsep.simulate import simulate

FOLDER = Path(__file__).parents[1] / "fixtures" / "released-models"
# What `selection` gave with each model, at the commit that shipped it: the sources' AUC, and the NMSE in dB.
AS_RELEASED = {"e1daf6a": (0.9998, -10.85), "03f8b88": (0.9978, -10.98)}


def selection(selector):
    shares, probabilities, errors = [], [], []
    for seed in range(6):
        mixture = simulate(seed, noise_mv=0.012)
        result, truth = afsep.extract(mixture.recording, selector=selector), band(mixture.atrial, 500, 2, 30)
        errors.append(10 * np.log10(np.sum((band(result.atrial, 500, 2, 30) - truth) ** 2) / np.sum(truth**2)))
        for source in result.sources:
            signal = band(source.signal, source.fs, 2, 30)
            at = round(500 * source.start) + np.arange(len(signal)) * round(500 / source.fs)
            basis = np.linalg.svd(truth[:, at], full_matrices=False)[2][:4]
            shares.append(np.sum((basis @ signal) ** 2) / np.sum(signal**2))
            probabilities.append(source.probability)
    shares, clear = np.array(shares), abs(np.array(shares) - 0.5) > 0.1
    return roc_auc_score(shares[clear] > 0.5, np.array(probabilities)[clear]), np.mean(errors), result


@pytest.mark.parametrize("commit", AS_RELEASED)
def test_it_selects_about_as_well_as_it_did_and_gets_one_warning(commit):
    auc, nmse_db, result = selection(FOLDER / f"default-{commit}.safetensors")
    assert auc > AS_RELEASED[commit][0] - 0.02
    assert nmse_db < AS_RELEASED[commit][1] + 0.75
    assert result.found
    (warning,) = [warning for warning in result.warnings if "attenuation" in warning]
    assert "`afsep dataset`" in warning


def test_the_last_releases_gains_become_a_choice_and_it_gets_no_warning():
    auc, nmse_db, result = selection(FOLDER / "default-8214f77.safetensors")
    assert auc > 0.9983 - 0.02
    assert nmse_db < -10.83 + 0.5
    assert {source.gain for source in result.sources} <= {0, 1}
    assert not any("selector" in warning for warning in result.warnings)
