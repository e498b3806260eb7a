"""Search PPO's hyperparameters with Optuna, which stops poor runs early.

python examples/optuna_search.py --trials 20 --out runs/search
"""

import argparse
from pathlib import Path

import optuna
from stable_baselines3.common.callbacks import BaseCallback

from shepherd_training import benchmark, train

ENV_ID = "Shepherd-Strombom-v0"


class Prune(BaseCallback):
    """Tells Optuna of each new validation, and ends the run if Optuna gives up on it."""

    def __init__(self, trial):
        super().__init__()
        self.trial, self.told = trial, 0

    def _on_step(self):
        validations = self.locals["validations"]
        if len(validations) > self.told:
            self.told = len(validations)
            self.trial.report(validations[-1]["mean_return"], self.told)
            if self.trial.should_prune():
                raise optuna.TrialPruned
        return True


def search(out, trials, steps, pruner):
    def objective(trial):
        settings = {
            "learning_rate": trial.suggest_float("learning_rate", 1e-5, 1e-2, log=True),
            "gamma": 1 - trial.suggest_float("discount", 0.003, 0.1, log=True),
        }
        folder = out / str(trial.number)
        run = train(ENV_ID, folder, steps=steps, settings=settings, callback=Prune(trial))
        return run.best_of(run.read_progress())["mean_return"]

    sampler = optuna.samplers.TPESampler(seed=0)
    study = optuna.create_study(direction="maximize", sampler=sampler, pruner=pruner)
    study.optimize(objective, trials)
    return study


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("runs/search"))
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--steps", type=int, default=200_000)
    given = parser.parse_args()
    pruner = optuna.pruners.MedianPruner(n_startup_trials=3, n_warmup_steps=3)
    study = search(given.out, given.trials, given.steps, pruner)
    pruned = study.get_trials(states=[optuna.trial.TrialState.PRUNED])
    # The search has seen only validation episodes, so these give an honest figure.
    [row] = benchmark(ENV_ID, given.out / str(study.best_trial.number))
    print(f"{len(pruned)} of {given.trials} runs were pruned. The best has {study.best_params},")
    print(f"and wins {row['success_rate']:.0%} of the test episodes.")
