from afsep.cli import main
from afsep.training.datasets.store import load_dataset


def test_a_cluster_makes_the_same_data_set_and_comparison(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    for name, where in (("here", []), ("there", ["--scheduler", cluster.address])):
        assert main(["dataset", "--method", "robustica-f", "--mixtures", "20", "--out", name, *where]) == 0
        options = ["--model", "lda", "--folds", "3", "--out", f"{name}-report", *where]
        assert main(["compare", "classifiers", name, *options]) == 0
    assert load_dataset("here").fingerprint() == load_dataset("there").fingerprint()
    here, there = ((tmp_path / f"{name}-report" / "predictions.csv").read_bytes() for name in ("here", "there"))
    assert here == there
