import numpy as np
import pytest

import afsep
from afsep.ecg.filters import band, resample
from afsep.simulate import simulate
from afsep.training.mixtures import mixing, noise, setups
from afsep.training.mixtures.parts import harvest

KINDS = {"placed": lambda rng, beats, waves: mixing.placed(rng, beats, waves, {}), "spliced": mixing.spliced}


def test_a_donors_waves_are_its_f_waves(donors):
    truth = resample(band(simulate(1, rate_bpm=60).atrial[6], 500, 2.5, 25), 500, 100)
    for waves, rank in zip(donors[1].cancelled, (4, 4, 6, 8), strict=True):
        assert np.corrcoef(waves[2], truth)[0, 1] > 0.9
        assert np.linalg.matrix_rank(waves, 1e-6) == rank


@pytest.mark.parametrize("kind", KINDS)
def test_a_mixture_has_its_beats_where_it_says(donors, kind, monkeypatch):
    monkeypatch.setattr(noise, "DISTURBANCES", {})
    mixture = KINDS[kind](np.random.default_rng(0), *donors)
    found = afsep.extract(mixture.recording, method="abs").beats
    assert abs(found[:, None] - mixture.beats[1:-1]).min(0).max() < 25
    assert mixture.atrial.any()
    assert not KINDS[kind](np.random.default_rng(0), donors[0], None).atrial.any()


def test_no_canceller_and_no_stock_noise_has_a_part_in_a_spliced_mixture(donors, monkeypatch):
    monkeypatch.setattr(noise, "DISTURBANCES", {})
    beats, waves = donors
    spoilt = type(waves)(waves.signals, waves.beats, np.full_like(waves.cancelled, np.nan), waves.bare)
    mixture = mixing.spliced(np.random.default_rng(0), beats, spoilt)
    assert np.isfinite(mixture.atrial).all()
    assert mixture.atrial.any()
    assert not mixture.noise.any()


@pytest.mark.parametrize("kind", KINDS)
def test_neither_irregular_beats_nor_disturbances_betray_the_f_waves(donors, kind):
    rng, shares = np.random.default_rng(0), []
    for waves in (donors[1], None):
        mixtures = [KINDS[kind](rng, donors[0], waves) for _ in range(60)]
        irregular = [np.diff(m.beats).std() > 0.08 * np.diff(m.beats).mean() for m in mixtures]
        shares.append([np.mean(irregular), np.mean([band(m.noise, 500, 2, 30).std() > 0.015 for m in mixtures])])
    assert np.min(shares) > 0.1
    np.testing.assert_allclose(*shares, atol=0.25)


def test_tremor_mostly_reaches_all_chest_leads_alike():
    tremors = [noise.tremor(np.random.default_rng(seed), 2000) for seed in range(20)]
    assert 10 < sum(np.allclose(x[2:], x[2]) for x in tremors) < 20


def test_a_view_holds_the_mixture_at_its_devices_leads_and_rate(donors):
    rng = np.random.default_rng(0)
    mixture = mixing.placed(rng, *donors, {})
    views = [setups.view(rng, mixture) for _ in range(40)]
    assert {1, 2, 12} <= {len(view.recording.leads) for view in views}
    assert len({view.recording.fs for view in views}) >= 5
    for view in views:
        wanted = resample(view.weights @ mixture.recording.signals, 500, view.recording.fs)
        np.testing.assert_allclose(view.recording.signals, wanted, atol=1e-5)


def test_records_that_cannot_give_parts_are_refused():
    recording = simulate(0).recording
    with pytest.raises(afsep.InputError, match="V1 to V6"):
        harvest(afsep.Recording(recording.signals[:7], 500, recording.leads[:7]), True)
    with pytest.raises(afsep.InputError, match="too faint"):
        harvest(simulate(0, atrial_mv=0).recording, True)


def test_recorded_noise_is_sorted_by_its_kind(data):
    for name, kind in (("bw", "wander"), ("ma", "muscle"), ("em", "motion")):
        assert list(noise.noise_tracks([afsep.read(data / f"ecg/nstdb/{name}.hea")])) == [kind]
