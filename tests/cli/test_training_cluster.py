import pandas as pd

from afsep.cli import main
from afsep.training.datasets.store import load_dataset
from afsep.training.search import loop, objective, space, tuning


def test_a_cluster_makes_the_same_data_set_comparison_and_search(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(objective, "EPOCH_WINDOWS", 100)
    monkeypatch.setattr(loop, "STAGES", (1,))
    monkeypatch.setattr(space, "MOST_MULTIPLY_ADDS", 20_000)
    monkeypatch.setattr(tuning, "FINAL_EPOCHS", 1)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "our_trees.py").write_text("import sklearn.tree as t\ntree = t.DecisionTreeClassifier(random_state=0)")
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    for name, where in (("here", ["--jobs", "2"]), ("there", ["--scheduler", cluster.address])):
        assert main(["dataset", "--method", "robustica-f", "--mixtures", "20", "--out", name, *where]) == 0
        options = ["--model", "lda", "--model", "our_trees:tree", "--folds", "3", "--out", f"{name}-report", *where]
        assert main(["compare", "classifiers", name, *options]) == 0
        assert main(["tune", name, "--trials", "5", "--out", f"{name}-cnn", *where]) == 0
    assert load_dataset("here").fingerprint() == load_dataset("there").fingerprint()
    here, there = ((tmp_path / f"{name}-report" / "predictions.csv").read_bytes() for name in ("here", "there"))
    assert here == there
    assert b"our_trees:tree" in here
    here, there = (pd.read_csv(f"{name}-cnn.search.csv").drop(columns="cpu_seconds") for name in ("here", "there"))
    assert here["auc"].count() == 7
    assert here.equals(there)
