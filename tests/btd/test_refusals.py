from functools import partial

import numpy as np
import pytest

from afsep import InputError
from afsep.btd import agl, btd, cagl, coupled_btd, coupled_cagl, hankel, lcagl, unhankel, unloewner

Y = np.random.default_rng(0).standard_normal((3, 40))
T = Y.reshape(3, 5, 8)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (partial(cagl, "text"), "real numbers"),
        (partial(cagl, Y + 1j), "real numbers"),
        (partial(cagl, [[1, 2, 3, 4], [1, 2]]), "rectangular"),
        (partial(cagl, Y[:, :3]), "4 samples"),
        (partial(cagl, np.tile(Y, 2).reshape(-1, 8)), "transpose"),
        (partial(cagl, Y * np.nan), "NaN"),
        (partial(cagl, np.ma.masked_greater(Y, 1)), "NaN"),
        (partial(cagl, Y, gamma=-1), "gamma"),
        (partial(cagl, Y, gamma=[]), "gamma"),
        (partial(cagl, Y, rank=0), "rank"),
        (partial(cagl, Y, blocks=2.5), "blocks"),
        (partial(cagl, Y, max_iter=None), "max_iter"),
        (partial(cagl, Y, noise=np.inf), "noise"),
        (partial(cagl, Y, start="svd"), "start"),
        (partial(cagl, Y, start=np.zeros((3, 2))), "zero"),
        (partial(cagl, Y, weights=np.ones(39)), "each sample"),
        (partial(cagl, Y, weights=np.full(40, 2)), "between 0"),
        (partial(coupled_cagl, Y), "single segment"),
        (partial(coupled_cagl, None), "list"),
        (partial(coupled_cagl, [Y, Y[:2]]), "same leads"),
        (partial(lcagl, Y, partition="odd"), "partition"),
        (partial(lcagl, np.ones((2, 100_000))), "too large"),
        (partial(agl, Y), "shape"),
        (partial(btd, T, 3), "ranks"),
        (partial(btd, T, (6,)), "cannot have rank 6"),
        (partial(btd, T, (2, 2), start=np.ones((3, 1))), "one column a block"),
        (partial(btd, Y, (2,), structure="toeplitz"), "structure"),
        (partial(coupled_btd, [T, T[:2]], (2,)), "first axis"),
        (partial(hankel, Y, rows=41), "fewer rows"),
        (partial(unhankel, Y[0]), "shape"),
        (partial(unloewner, Y), "as many rows"),
    ],
)
def test_bad_arguments_are_refused_by_name(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_nothing_gives_no_blocks():
    for fit in (cagl(0 * Y), lcagl(0 * Y + 1), btd(0 * T, (2,))):
        assert (fit.ranks, fit.sources.shape, fit.mixing.shape) == ((), (0, 40), (3, 0))
