from dataclasses import replace

import numpy as np
import pytest

from afsep.attenuation import attenuate
from afsep.classify.features import FEATURES, Context, describe
from afsep.classify.features.piece_features import PIECE_FEATURES, describe_piece
from afsep.constants import FS
from afsep.ecg.prepare import prepare
from afsep.leads import STANDARD_LEADS
from afsep.separation import separate
from afsep.separation.base import Options
from afsep.simulate import simulate


@pytest.fixture(scope="module")
def ecg():
    return prepare(simulate(0, seconds=6).recording.signals, FS, STANDARD_LEADS)


@pytest.mark.parametrize("method", ["cagl", "pca"])
def test_no_feature_depends_on_a_sources_sign_scale_or_place(ecg, method):
    segment = separate(method, ecg, Options()).segments[0]
    factors = (-2.0) ** np.arange(len(segment.sources))
    turned = replace(
        segment,
        sources=(segment.sources * factors[:, None])[::-1],
        mixing=(segment.mixing / factors)[:, ::-1],
        ranks=segment.ranks and segment.ranks[::-1],
    )
    before, after = (
        describe(Context(ecg, attenuate(ecg)), [part])[list(FEATURES)].to_numpy() for part in (segment, turned)
    )
    assert np.isfinite(before).all()
    np.testing.assert_allclose(after[::-1], before, rtol=1e-5, atol=1e-6)


def test_a_source_of_zeros_has_finite_features(ecg):
    segment = separate("pca", ecg, Options()).segments[0]
    table = describe(Context(ecg, attenuate(ecg)), [replace(segment, sources=0 * segment.sources)])
    assert np.isfinite(table[list(FEATURES)].to_numpy()).all()
    assert len(set(FEATURES)) == len(FEATURES)


@pytest.mark.parametrize("seconds", [0.9, 2, 10])
@pytest.mark.parametrize("rows", [[6], [1, 6], range(12)])
def test_a_piece_of_any_length_and_leads_has_each_of_its_features(seconds, rows):
    mixture = simulate(0, seconds=12)
    signals = mixture.recording.signals[list(rows), mixture.beats[1] - 100 :][:, : round(seconds * FS)]
    ecg = prepare(signals, FS, [STANDARD_LEADS[row] for row in rows])
    assert describe_piece(Context(ecg, attenuate(ecg))).shape == (len(set(PIECE_FEATURES)),)
