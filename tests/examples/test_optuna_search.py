from pathlib import Path

import optuna

from examples import optuna_search
from shepherd_training import load_run


class PrunesTheSecond(optuna.pruners.BasePruner):
    def prune(self, study, trial):
        return trial.number == 1


def test_a_pruned_run_stops_at_its_first_validation(monkeypatch):
    monkeypatch.setattr("shepherd_training.learning.training._VALIDATION_EPISODES", 2)
    study = optuna_search.search(Path(), 2, 12_000, PrunesTheSecond())
    assert [trial.state.name for trial in study.trials] == ["COMPLETE", "PRUNED"]
    whole, pruned = (load_run(name).read_progress() for name in "01")
    assert (len(whole), len(pruned)) == (3, 1)
    assert study.best_value == max(row["mean_return"] for row in whole)
