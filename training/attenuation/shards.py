"""Examples on disk, a few hundred mixtures a file, so that making them can be stopped and resumed."""

from functools import partial
from pathlib import Path

import numpy as np

from afsep.attenuation.network import Inputs
from afsep.errors import InputError
from afsep.io.atomic import atomic_file
from afsep.parallel import Failure, parallel_map
from afsep.training.attenuation.examples import Example, Material, draw_examples

MIXTURES_A_SHARD = 250


def cached_examples(material: Material, mixtures: int, folder: Path, seed: int, jobs: int = 1) -> list[Example]:
    """The examples of so many mixtures, from the files in `folder`. Those that are not there yet are made."""
    folder.mkdir(parents=True, exist_ok=True)
    sizes = np.diff([*range(0, mixtures, MIXTURES_A_SHARD), mixtures]).tolist()
    shards = [(folder / f"{seed}-{number}-{size}.npz", size, (seed, number)) for number, size in enumerate(sizes)]
    missing = [shard for shard in shards if not shard[0].exists()]
    for _, result in parallel_map(partial(_make, material), missing, jobs=jobs):
        if isinstance(result, Failure):
            raise InputError(f"the examples could not be made: {result.message}")
    return [example for path, _, _ in shards for example in read_shard(path)]


def read_shard(path: Path) -> list[Example]:
    with np.load(path) as file:
        edges = file["lengths"].cumsum()[:-1]
        parts, marks, truths = (np.split(file[name], edges, axis=-2) for name in ("parts", "marks", "truth"))
        rows = zip(parts, marks, file["setting"], truths, strict=True)
        return [Example(Inputs(*given), truth) for *given, truth in rows]


def _make(material: Material, shard: tuple[Path, int, tuple[int, int]]) -> None:
    path, size, seed = shard
    examples = draw_examples(material, size, seed)
    with atomic_file(path) as draft, draft.open("wb") as file:
        np.savez(
            file,
            lengths=[len(example.truth) for example in examples],
            parts=np.concatenate([example.given.parts for example in examples], axis=1),
            marks=np.concatenate([example.given.marks for example in examples]),
            setting=[example.given.setting for example in examples],
            truth=np.concatenate([example.truth for example in examples]),
        )
