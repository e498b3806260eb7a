"""Train one policy for three dogs, through PettingZoo and SuperSuit.

    pip install supersuit
    python examples/supersuit_team.py

`shepherd train ID --set num_dogs=3` does the same job faster.
"""

import argparse

import supersuit
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor

import shepherd_gym


def make_env():
    return shepherd_gym.parallel_env("Shepherd-Strombom-v0", num_dogs=3, max_ticks=2000)


def train(steps):
    dogs = supersuit.pettingzoo_env_to_vec_env_v1(make_env())
    envs = supersuit.concat_vec_envs_v1(dogs, 16, base_class="stable_baselines3")
    # No seed: SuperSuit's vector env lacks the method that SB3 would call with it.
    model = PPO("MlpPolicy", VecMonitor(envs), n_steps=64, batch_size=512, learning_rate=1e-3)
    return model.learn(steps)


def succeeds(model, env, seed):
    observations, _ = env.reset(seed=seed)
    while env.agents:
        actions = {
            dog: model.predict(seen, deterministic=True)[0] for dog, seen in observations.items()
        }
        observations, _, _, _, infos = env.step(actions)
    return infos["dog_0"]["is_success"]


def main(steps, episodes=20):
    model, env = train(steps), make_env()
    successes = sum(succeeds(model, env, seed) for seed in range(episodes))
    print(f"The team succeeded in {successes} of {episodes} episodes.")
    return model


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train one policy for three dogs.")
    parser.add_argument("--steps", type=int, default=500_000)
    torch.set_num_threads(1)  # more only slow so small a network down
    main(parser.parse_args().steps)
