from functools import cache

import numpy as np
import pytest

from afsep import InputError, Recording, extract
from afsep.cli import main
from afsep.constants import FS
from afsep.ecg.filters import band
from afsep.ecg.prepare import prepare
from afsep.ecg.segments import covered
from afsep.io import write
from afsep.leads import STANDARD_LEADS
from afsep.separation import separate
from afsep.separation.base import Options
from afsep.separation.tensor.pbtd import atrial_df, ventricular_count
from afsep.simulate import simulate

HANKEL = ["btd", "agl", "cagl", "pbtd", "coupled-btd", "coupled-cagl"]
LOEWNER = ["loewner-btd", "coupled-loewner-btd", "lcagl", "coupled-lcagl"]
MIXTURE = simulate(1, seconds=5, rate_bpm=55, atrial_mv=0.06, noise_mv=0.005)


@cache
def case(single_beat=False, leads=STANDARD_LEADS):
    """An `Ecg`, and the true f-waves on its leads."""
    span = slice(MIXTURE.beats[1] - 130, MIXTURE.beats[2] - 60) if single_beat else slice(None)
    ecg = prepare(MIXTURE.recording.signals[[STANDARD_LEADS.index(lead) for lead in leads], span], FS, leads)
    return ecg, MIXTURE.atrial[[STANDARD_LEADS.index(lead) for lead in ecg.leads], span]


def correlation(x, y):
    return np.corrcoef(x, y)[0, 1]


def best_source(segment, truth):
    """The highest correlation of a source with the f-waves of any lead."""
    waves = truth[:, segment.samples]
    return max(abs(correlation(source, wave)) for source in segment.sources for wave in waves)


@pytest.mark.parametrize("method", HANKEL)
def test_segments_cover_the_record_and_hold_an_atrial_source(method):
    ecg, truth = case()
    segments = separate(method, ecg, Options()).segments
    assert covered([(part.start, part.stop) for part in segments], ecg.n_samples).all()
    assert all(len(part.ranks) == len(part.sources) == part.mixing.shape[1] for part in segments)
    unseparated = np.abs(np.corrcoef(ecg.signals, truth)[: len(truth), len(truth) :]).max()
    assert np.median([best_source(part, truth) for part in segments]) > max(0.6, unseparated)


@pytest.mark.parametrize("method", LOEWNER)
def test_subtraction_leaves_the_f_waves(method):
    ecg, truth = case()
    residual, v1 = separate(method, ecg, Options()).residual, ecg.reference
    assert residual.shape == ecg.signals.shape
    assert correlation(residual[v1], truth[v1]) > 0.6
    assert np.linalg.norm(residual - truth) < 0.25 * np.linalg.norm(band(ecg.signals, FS, 2.5, 45) - truth)


@pytest.mark.parametrize("method", HANKEL + LOEWNER)
def test_a_single_beat_is_one_segment(method):
    ecg, truth = case(single_beat=True)
    assert len(ecg.beats) == 1
    if method.startswith("coupled"):
        with pytest.raises(InputError, match="two segments"):
            separate(method, ecg, Options())
        return
    result = separate(method, ecg, Options())
    if method in LOEWNER:
        assert correlation(result.residual[ecg.reference], truth[ecg.reference]) > 0.5
    else:
        (segment,) = result.segments
        assert best_source(segment, truth) > 0.5


@pytest.mark.parametrize("method", HANKEL)
def test_blocks_rank_and_segment_are_honoured(method):
    segments = separate(method, case()[0], Options(blocks=2, rank=5, segment=2.0)).segments
    assert {part.stop - part.start for part in segments} == {2 * FS}
    assert max(len(part.ranks) for part in segments) == 2
    assert max(rank for part in segments for rank in part.ranks) == 5


@pytest.mark.parametrize("method", LOEWNER)
def test_a_poorer_model_leaves_more_of_the_ventricles(method):
    ecg = case()[0]
    usual = separate(method, ecg, Options()).residual.std()
    for options in (Options(blocks=1), Options(rank=1)):
        assert separate(method, ecg, options).residual.std() > 1.3 * usual


def test_a_large_gamma_prunes_every_block():
    ecg = case()[0]
    for method in ("agl", "cagl", "coupled-cagl"):
        assert not any(len(part.sources) for part in separate(method, ecg, Options(gamma=10.0)).segments)
    for method in ("lcagl", "coupled-lcagl"):
        assert separate(method, ecg, Options(gamma=10.0)).residual.std() > 0.7 * ecg.signals.std()


def test_a_rank_that_does_not_fit_is_lowered_with_a_note():
    result = separate("btd", case(single_beat=True)[0], Options(blocks=2, rank=200))
    assert "too short for rank 200" in result.notes[0]


@pytest.mark.parametrize("method", ["coupled-btd", "coupled-cagl"])
def test_coupled_segments_share_their_lead_weights(method):
    first, second, *_ = separate(method, case()[0], Options(blocks=3)).segments
    assert np.array_equal(first.mixing, second.mixing)


def test_pbtd_discards_as_many_components_as_are_ventricular():
    rng = np.random.default_rng(0)
    quiet = np.arange(1000) % 100 >= 20
    for count in (1, 2, 4):
        components = rng.standard_normal((8, 1000))
        components[:count, ~quiet] *= 30
        assert ventricular_count(components, quiet) == count


def test_pbtd_honours_discard():
    ecg = case()[0]
    weights = np.hstack([part.mixing for part in separate("pbtd", ecg, Options(discard=6)).segments])
    assert np.linalg.matrix_rank(weights, rtol=1e-6) == len(ecg.leads) - 6
    with pytest.raises(InputError, match="discard must be less than"):
        separate("pbtd", ecg, Options(discard=8))


def test_one_lead_is_enough_only_for_subtraction():
    ecg, truth = case(leads=("V1",))
    assert correlation(separate("lcagl", ecg, Options()).residual[0], truth[0]) > 0.3
    with pytest.raises(InputError, match="needs 2 usable leads"):
        separate("cagl", ecg, Options())


@pytest.mark.parametrize("method", ["agl", "cagl", "lcagl", "btd", "pbtd", "loewner-btd"])
def test_the_published_algorithms_start_at_random(method):
    ecg, _ = case(single_beat=True)
    sizes = {"blocks": 2, "rank": 4} if "agl" in method else {"blocks": 1, "rank": 2}

    def fitted(**options):
        result = separate(method, ecg, Options(**sizes, **options))
        return result.residual if method in LOEWNER else result.segments[0].mixing @ result.segments[0].sources

    published = fitted(published=True)
    assert np.isfinite(published).all()
    assert not np.allclose(published, fitted(), atol=1e-3)
    assert not np.array_equal(published, fitted(published=True, seed=1))


def test_published_coupling_cuts_before_the_qrs_and_shares_the_weights():
    ecg, _ = case()
    first, second, *_ = separate("coupled-btd", ecg, Options(published=True, blocks=1, rank=1)).segments
    np.testing.assert_allclose(first.mixing, second.mixing)
    assert abs(ecg.limits[:, 0] - second.start).min() < 5


def test_pbtd_takes_the_k_whose_df_is_nearest_to_the_electrograms():
    ecg, _ = case()
    rates = [atrial_df(separate("pbtd", ecg, Options(discard=k))) for k in range(6)]
    for k in {int(np.argmin(rates)), int(np.argmax(rates))}:
        result = extract(MIXTURE.recording, method="pbtd", electrogram_df=rates[k])
        assert any(f"K = {k} components" in warning for warning in result.warnings)
    assert np.ptp(rates) > 0.05


def test_pbtd_measures_the_df_in_an_electrogram_of_the_record(tmp_path, capsys):
    surface = MIXTURE.recording.signals[[0, 1, 6]]
    pulses = np.diff(np.arange(surface.shape[1] + 1) * 6 // FS)
    record = Recording([*surface, pulses, 0 * pulses], FS, ["I", "II", "V1", "CS 1-2", "ABL"])
    write(record, tmp_path / "lab", "wfdb")
    call = ["extract", str(tmp_path / "lab"), "--out", str(tmp_path / "out"), "--method", "pbtd", "--electrogram-df"]
    assert main([*call, "cs 1-2"]) == 0
    assert "for the electrogram's 6 Hz" in capsys.readouterr().out
    assert main([*call, "60"]) == 2
    for name, cause in (("LAA", "channels are I, II, V1, CS 1-2"), ("V1", "surface lead"), ("ABL", "no clear DF")):
        with pytest.raises(InputError, match=cause):
            extract(record, method="pbtd", electrogram_df=name)


def test_published_pbtd_takes_five_seconds_at_once():
    ecg, _ = case()
    (segment,) = separate("pbtd", ecg, Options(published=True, blocks=1, rank=2, discard=3)).segments
    assert (segment.start, segment.stop) == (0, 5 * FS)
