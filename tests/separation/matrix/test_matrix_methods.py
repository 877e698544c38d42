"""PCA and the ICA family on sources that are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from afsep.constants import FS
from afsep.ecg.filters import band
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.measures.spectra import concentration, dominant_frequency, welch
from afsep.separation import separate
from afsep.separation.base import Options
from afsep.separation.matrix import ica, robustica, scica
from afsep.separation.matrix.whitening import whiten

METHODS = ("pca", "ica", "robustica", "robustica-f", "ica-sobi", "scica-hard", "scica-soft")
T = np.arange(10_000) / FS
BEATS = np.cumsum(np.random.default_rng(0).integers(300, 480, 24))
LEADS = ("I", "II", "V1", "V2")


def bumps(delay, width):
    return np.exp(-(((T[:, None] - BEATS / FS - delay) / width) ** 2) / 2).sum(1)


def noise(seed, low, high):
    return band(np.random.default_rng(seed).normal(size=len(T)), FS, low, high)


def as_ecg(x):
    limits = BEATS[:, None] + [-25, 25, 170]
    shapes, valid = np.zeros(len(BEATS), int), np.ones(len(T), bool)
    return Ecg(x, (*LEADS, "V3", "V4")[: len(x)], np.eye(len(x)), BEATS * 1.0, shapes, limits, valid)


def matches(found, true):
    """For each true source, its best correlation with a found one."""
    return abs(np.corrcoef(true, found)[: len(true), len(true) :]).max(1)


def sources_of(method, x, **options):
    return separate(method, as_ecg(x), Options(**options)).segments[0].sources


def sc(x):
    frequencies, power = welch(x, FS)
    return concentration(frequencies, power, dominant_frequency(frequencies, power))


F_WAVE = signal.sawtooth(2 * np.pi * 6 * T + 0.5 * np.sin(0.6 * T), 0.3)
SOURCES = stats.zscore([F_WAVE, bumps(0, 0.01), bumps(0.22, 0.03), noise(1, 15, 40)], axis=1)
MIXING = np.random.default_rng(2).normal(size=(4, 4)) * [0.05, 0.2, 0.08, 0.005]
MIXED = MIXING @ SOURCES


def test_pca_recovers_sources_with_orthogonal_directions_in_order_of_size():
    mixing = stats.ortho_group.rvs(4, random_state=0) * [8, 4, 2, 1]
    assert (abs(np.diag(np.corrcoef(SOURCES, sources_of("pca", mixing @ SOURCES))[:4, 4:])) > 0.99).all()


@pytest.mark.parametrize("method", METHODS[1:])
def test_the_f_wave_is_recovered_from_an_oblique_mixture(method):
    assert matches(MIXED, SOURCES)[0] < 0.9
    assert matches(sources_of(method, MIXED), SOURCES)[0] > 0.98


@pytest.mark.parametrize("method", ["ica", "robustica", "ica-sobi"])
def test_sub_and_super_gaussian_sources_are_all_recovered(method):
    assert matches(sources_of(method, MIXED), SOURCES).min() > 0.98


@pytest.mark.parametrize("method", ["ica-sobi", "robustica-f"])
def test_gaussian_sources_are_told_apart_by_their_spectra_where_plain_ica_fails(method):
    true = stats.zscore([noise(3, 5, 7), noise(4, 1, 2), noise(5, 9, 14), noise(6, 18, 40)], axis=1)
    x = MIXING @ true
    assert matches(sources_of(method, x), true).min() > 0.99
    assert matches(sources_of("ica", x), true).min() < 0.9


@pytest.mark.parametrize("method", METHODS)
def test_sources_are_uncorrelated_and_add_up_to_leads_that_depend_on_each_other(method):
    x = np.vstack([MIXED, MIXED[0] - MIXED[1], np.zeros(len(T))])
    (segment,) = separate(method, as_ecg(x), Options()).segments
    np.testing.assert_allclose(segment.sources @ segment.sources.T / len(T), np.eye(4), atol=1e-8)
    np.testing.assert_allclose(segment.mixing @ segment.sources, x, atol=1e-9)


def test_what_lies_in_a_gap_has_no_effect():
    valid = (T < 5) | (T > 6)
    one, other = (replace(as_ecg(np.where(valid, MIXED, fill)), valid=valid) for fill in (0, 9))
    np.testing.assert_array_equal(*(separate("ica", ecg, Options()).segments[0].sources for ecg in (one, other)))


@pytest.mark.parametrize("seed", range(5))
def test_closed_form_steps_are_the_best_of_all_angles(seed):
    rng = np.random.default_rng(seed)
    x, y = z = whiten(rng.normal(size=(2, 3)) @ [*rng.laplace(size=(2, 400)), rng.uniform(-3, 3, 400)]).z

    def kurtosis(angle):
        return stats.kurtosis(np.multiply.outer(np.cos(angle), x) + np.multiply.outer(np.sin(angle), y), axis=-1)

    def contrast(angle):
        return kurtosis(angle) ** 2 + kurtosis(angle + np.pi / 2) ** 2

    angles = np.linspace(0, np.pi, 720)
    assert contrast(ica.best_angle(x, y)) >= contrast(angles).max() - 1e-9
    assert abs(kurtosis(robustica.best_step(robustica._cumulants(z), *np.eye(2)))) >= abs(kurtosis(angles)).max() - 1e-9


def test_the_cumulant_tensor_gives_the_complex_kurtosis():
    rng = np.random.default_rng(0)
    z, w = rng.laplace(size=(3, 200)) + 1j * rng.normal(size=(3, 200)), rng.normal(size=3)
    y = w @ z
    expected = np.mean(abs(y) ** 4) - 2 * np.mean(abs(y) ** 2) ** 2 - abs(np.mean(y**2)) ** 2
    assert robustica._cumulants(z) @ w @ w @ w @ w == pytest.approx(expected)


@pytest.mark.parametrize("reference", ["ica", "pca"])
@pytest.mark.parametrize("method", ["scica-hard", "scica-soft"])
def test_scica_puts_the_atrial_source_first(method, reference):
    assert matches(sources_of(method, MIXED, reference=reference)[:1], SOURCES)[0] > 0.98


def test_loud_noise_misleads_the_pca_reference_but_neither_the_ica_one_nor_the_soft_constraint():
    x = MIXING * [1, 1, 1, 60] @ SOURCES
    assert matches(sources_of("scica-hard", x, reference="pca")[:1], SOURCES)[0] < 0.5
    assert matches(sources_of("scica-hard", x, reference="ica")[:1], SOURCES)[0] > 0.98
    assert matches(sources_of("scica-soft", x, reference="pca")[:1], SOURCES)[0] > 0.98


def test_the_soft_constraint_finds_the_highest_sc_in_its_plane():
    first, second = np.array([[0.6, 0, 0, 0.8], [-0.6, 0, 0, 0.8]])
    best = scica.most_concentrated(first, second, SOURCES)
    assert abs(best[0]) > 0.999
    assert sc(best @ SOURCES) > 2 * sc(first @ SOURCES)


def test_scica_refuses_a_record_without_tq_intervals():
    with pytest.raises(InputError, match="no TQ intervals"):
        separate("scica-soft", replace(as_ecg(MIXED), limits=BEATS[:, None] + [-600, 25, 900]), Options())
