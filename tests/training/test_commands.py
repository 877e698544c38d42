import os
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import afsep
from afsep.classify.modelfile import load_model
from afsep.classify.selectors import load_selector
from afsep.cli import main
from afsep.simulate import simulate
from afsep.training.answers import decided
from afsep.training.datasets.store import load_dataset, save_dataset
from afsep.training.splits import hold_out


def train(dataset, out, *more):
    return main(["train", str(dataset), "--model", "lda", "--out", str(out), *more])


def test_a_trained_model_is_logged_and_selects_sources(
    stored_sources, labelled, last_run, tmp_path, capsys, monkeypatch
):
    file = tmp_path / "mine.safetensors"
    monkeypatch.delenv("MLFLOW_DISABLE_TELEMETRY")
    assert train(stored_sources, file) == 0
    run, files = last_run()
    assert (run.info.status, run.data.params["dataset_sha256"]) == ("FINISHED", labelled.fingerprint())
    assert run.data.metrics["auc"] == run.data.metrics["exact/auc"]
    assert run.data.metrics["exact/auc"] == load_model(file).about["scores"]["exact"]["auc"] > 0.9
    assert files == {"roc.png", "calibration.png", "importance.png", file.name}
    said = capsys.readouterr().out
    assert re.search(rf"relies most on\n.*(spectral|NMSE-TQ)(?s:.*)runs:/{run.info.run_id}/model", said)
    assert os.environ["MLFLOW_DISABLE_TELEMETRY"] == "true"
    sources = afsep.extract(simulate(99, seconds=5).recording, method="robustica-f", selector=file).sources
    assert 0 < sum(source.selected for source in sources) < len(sources)
    before = file.read_bytes()
    assert train(stored_sources, file, "--seed", "1") == 1
    assert "--overwrite" in capsys.readouterr().err
    assert file.read_bytes() == before


def test_a_model_near_chance_and_worse_than_the_shipped_one_is_saved_with_warnings(
    labelled, last_run, tmp_path, capsys
):
    shuffled = labelled.sources.assign(
        sc=0.5, kurtosis=1.0, nmse_tq=np.random.default_rng(0).random(len(labelled.sources))
    )
    honest = hold_out(shuffled)
    shuffled[honest] = labelled.sources[honest].assign(nmse_tq=shuffled["nmse_tq"][honest])
    save_dataset(replace(labelled, sources=shuffled), tmp_path / "set")
    assert train(tmp_path / "set", tmp_path / "poor") == 0
    said, rows = capsys.readouterr(), shuffled[honest & decided(shuffled)]
    shipped = roc_auc_score(rows["label"] == "atrial", load_selector("lda").probabilities(rows))
    assert re.search(rf"this model +the shipped lda\n.*\n  AUC +0\.[3-6]\d\d .* {shipped:.3f}", said.out)
    assert "near chance" in said.err
    assert "worse than the shipped lda" in said.err


def test_a_model_without_labelled_test_patients_is_called_untested(labelled, last_run, tmp_path, capsys):
    save_dataset(replace(labelled, sources=labelled.sources[~hold_out(labelled.sources)]), tmp_path / "set")
    assert train(tmp_path / "set", tmp_path / "model") == 0
    assert "untested" in capsys.readouterr().err
    assert load_model(tmp_path / "model").about["scores"] == {}


@pytest.mark.parametrize("command", [["train"], ["compare", "classifiers"]])
def test_without_the_extra_the_commands_say_how_to_install_it(command, stored_sources, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mlflow", None)
    assert main([*command, str(stored_sources), "--out", str(tmp_path / "out")]) == 1
    assert "pip install '.[train]'" in capsys.readouterr().err


def test_a_data_set_takes_a_user_s_method_after_the_attenuation(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "their_axes.py").write_text(
        "import numpy as np\n\ndef leads(x, fs):\n    return np.eye(len(x)), x\n", encoding="utf-8"
    )
    for out, flags in (("raw", []), ("after", ["--attenuate"])):
        assert main(["dataset", "--mixtures", "3", "--method", "their_axes:leads", "--out", out, *flags]) == 0
    raw, after = (load_dataset(out).sources for out in ("raw", "after"))
    assert (set(raw["method"]), set(after["method"])) == ({"their_axes:leads"}, {"their_axes:leads+attenuation"})
    assert after["share"].mean() > 2 * raw["share"].mean()
