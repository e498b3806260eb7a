"""Train with Stable-Baselines3's own tools: worker processes, a normaliser and an evaluator.

    python examples/sb3_tools.py
    shepherd benchmark Shepherd-Strombom-v0 --agent runs/sb3_tools/best_model.zip --agent paper

`shepherd_training.make_sb3_vec_env` is faster than workers, and the envs need no normaliser.
This is for code that is built round these tools already.
"""

import argparse
from pathlib import Path

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback, EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

# The prefix makes Gymnasium import the package, which a new worker process has not done yet.
ENV_ID = "shepherd_gym:Shepherd-Strombom-v0"
FOLDER = Path("runs/sb3_tools")


class SaveNormaliser(BaseCallback):
    """A zip holds no normaliser, so keep the one that each best model was judged with."""

    def _on_step(self):
        self.model.get_vec_normalize_env().save(FOLDER / "vecnormalize.pkl")
        return True


def train(steps, workers=4):
    FOLDER.mkdir(parents=True)  # refuses to overwrite an earlier run
    envs = VecNormalize(make_vec_env(ENV_ID, workers, seed=0, vec_env_cls=SubprocVecEnv))
    # EvalCallback copies the statistics from one normaliser to the other.
    unseen = VecNormalize(make_vec_env(ENV_ID, 10, seed=1000), training=False, norm_reward=False)
    evaluator = EvalCallback(
        unseen,
        callback_on_new_best=SaveNormaliser(),
        n_eval_episodes=unseen.num_envs,
        eval_freq=max(min(steps, 25_000) // workers, 1),  # counted in steps of one worker
        log_path=FOLDER,
        best_model_save_path=FOLDER,
    )
    model = PPO("MlpPolicy", envs, n_steps=512, batch_size=256, learning_rate=1e-3, seed=0)
    model.learn(steps, evaluator)
    envs.close()
    return model


if __name__ == "__main__":  # workers import this file, and must not train too
    parser = argparse.ArgumentParser(description="Train with SB3's own tools.")
    parser.add_argument("--steps", type=int, default=50_000)
    torch.set_num_threads(1)  # more only slow so small a network down
    train(parser.parse_args().steps)
