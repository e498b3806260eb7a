"""Give a dog that sees only part of the flock a memory, with sb3-contrib's RecurrentPPO.

pip install sb3-contrib
python examples/recurrent_vision.py
shepherd benchmark Shepherd-Strombom-v0 --agent runs/recurrent_vision/dog.zip
"""

import argparse
from pathlib import Path

import torch
from sb3_contrib import RecurrentPPO

from shepherd_training import make_sb3_vec_env

FOLDER = Path("runs/recurrent_vision")


def train(steps):
    FOLDER.mkdir(parents=True)  # refuses to overwrite an earlier run
    envs = make_sb3_vec_env(
        "Shepherd-Strombom-v0", n_envs=64, observation="vision", frame="goal", max_ticks=2000
    )
    model = RecurrentPPO(
        "MlpLstmPolicy",
        envs,
        n_steps=32,
        batch_size=512,
        n_epochs=4,
        learning_rate=1.5e-3,
        policy_kwargs={"lstm_hidden_size": 64, "net_arch": [64], "log_std_init": -0.5},
        seed=0,
        verbose=1,
    )
    model.learn(steps, log_interval=10).save(FOLDER / "dog.zip")
    return model


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train a dog with a memory.")
    parser.add_argument("--steps", type=int, default=100_000)
    torch.set_num_threads(1)  # more only slow so small a network down
    train(parser.parse_args().steps)
