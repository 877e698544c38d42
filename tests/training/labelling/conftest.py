import json
import re
import shutil

import pytest

from afsep.classify.estimator import make_estimator
from afsep.classify.modelfile import save_model
from afsep.cli import main
from afsep.training import fitting
from afsep.training.datasets import building
from afsep.training.datasets.store import save_dataset
from afsep.training.plan import usable


@pytest.fixture(scope="package")
def made(tmp_path_factory):
    """A folder with a small data set, `sources`, and a model of it."""
    folder = tmp_path_factory.mktemp("labelling")
    dataset = building.build_dataset(building.simulated_cases(12, 0), {"auto": 1})
    save_dataset(dataset, folder / "sources")
    save_model(fitting.fit(make_estimator("lda"), usable(dataset)), folder / "lda.safetensors")
    return folder


@pytest.fixture
def dataset(made, tmp_path):
    return shutil.copytree(made / "sources", tmp_path / "sources")


@pytest.fixture
def write_page(made):
    """Run `afsep label --out`, and return the sources on the page."""

    def write(dataset, page, *options):
        model = str(made / "lda.safetensors")
        assert main(["label", str(dataset), "--out", str(page), "--selector", model, *options]) == 0
        return json.loads(re.search(r'id="data">(.*?)</script>', page.read_text("utf-8"))[1])["sources"]

    return write
