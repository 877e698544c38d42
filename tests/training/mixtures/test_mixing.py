import numpy as np
import pytest

import afsep
from afsep.ecg.filters import band
from afsep.simulate import simulate
from afsep.training.mixtures.mixing import mix, noise_tracks
from afsep.training.mixtures.parts import harvest


@pytest.fixture(scope="module")
def donors():
    return harvest(simulate(0, rhythm="sinus", rate_bpm=65).recording, False), harvest(simulate(1).recording, True)


def test_a_donors_waves_are_its_f_waves(donors):
    truth = band(simulate(1).atrial[6], 500, 2.5, 25)
    for waves in donors[1].waves:
        assert np.corrcoef(waves[2], truth)[0, 1] > 0.9
        assert np.linalg.matrix_rank(waves, 1e-6) == 4


def test_a_mixture_has_irregular_beats_where_it_says(donors):
    mixture = mix(np.random.default_rng(0), *donors, {})
    found = afsep.extract(mixture.recording, method="abs").beats
    assert abs(found[:, None] - mixture.beats[1:-1]).min(0).max() < 25
    assert np.diff(mixture.beats).std() > 25
    assert mixture.atrial.any()
    assert not mix(np.random.default_rng(0), donors[0], None, {}).atrial.any()


def test_records_that_cannot_give_parts_are_refused():
    recording = simulate(0).recording
    with pytest.raises(afsep.InputError, match="V1 to V6"):
        harvest(afsep.Recording(recording.signals[:7], 500, recording.leads[:7]), True)
    with pytest.raises(afsep.InputError, match="too faint"):
        harvest(simulate(0, atrial_mv=0).recording, True)


def test_recorded_noise_is_sorted_by_its_kind(data):
    for name, kind in (("bw", "wander"), ("ma", "muscle"), ("em", "motion")):
        assert list(noise_tracks([afsep.read(data / f"ecg/nstdb/{name}.hea")])) == [kind]
