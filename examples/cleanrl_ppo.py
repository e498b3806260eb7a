"""PPO in one file, in CleanRL's manner, on Gymnasium's vector envs and their standard wrappers.

    python examples/cleanrl_ppo.py                 # the native batch, which is fastest
    python examples/cleanrl_ppo.py --vector spawn  # AsyncVectorEnv, with a process for each env

Gymnasium 1.x resets an env in the step after its episode ends. That step ignores the action, so it
is left out of the update; in return, the last observation of an episode is there to bootstrap from.
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from gymnasium.wrappers import vector as wrappers
from torch import nn

# The prefix makes Gymnasium import the package, in a worker process too.
ENV_ID = "shepherd_gym:Shepherd-Strombom-v0"
ROLLOUT, EPOCHS, MINIBATCHES = 64, 5, 4
LEARNING_RATE, GAMMA, LAMBDA, CLIP = 1.5e-3, 0.99, 0.95, 0.2


def make_envs(vector, num_envs, max_ticks=1000):
    """`max_ticks` is an eighth of the env's own, so that a dog that runs off soon starts again."""
    if vector == "native":
        envs = gym.make_vec(ENV_ID, num_envs, max_ticks=max_ticks)
    else:
        envs = gym.make_vec(ENV_ID, num_envs, "async", {"context": vector}, max_ticks=max_ticks)
    envs = wrappers.RecordEpisodeStatistics(envs)  # first, so that it counts the true rewards
    envs = wrappers.ClipAction(envs)
    envs = wrappers.NormalizeObservation(envs)
    envs = wrappers.TransformObservation(envs, lambda seen: seen.clip(-10, 10))
    envs = wrappers.NormalizeReward(envs, gamma=GAMMA)
    return wrappers.ClipReward(envs, -10, 10)


def layer(inputs, outputs, gain=2**0.5):
    linear = nn.Linear(inputs, outputs)
    nn.init.orthogonal_(linear.weight, gain)
    nn.init.zeros_(linear.bias)
    return linear


def network(inputs, outputs, gain):
    hidden = [layer(inputs, 64), nn.Tanh(), layer(64, 64), nn.Tanh()]
    return nn.Sequential(*hidden, layer(64, outputs, gain))


class Dog(nn.Module):
    def __init__(self, envs):
        super().__init__()
        [inputs], [outputs] = envs.single_observation_space.shape, envs.single_action_space.shape
        self.actor = network(inputs, outputs, gain=0.01)  # so that it starts with no drift
        self.critic = network(inputs, 1, gain=1.0)
        self.log_std = nn.Parameter(torch.full((outputs,), -0.5))

    def policy(self, observations):
        each_axis = torch.distributions.Normal(self.actor(observations), self.log_std.exp())
        return torch.distributions.Independent(each_axis, 1)

    def value(self, observations):
        return self.critic(observations).squeeze(-1)


def tensor(array):
    return torch.as_tensor(array, dtype=torch.float32)


@torch.no_grad()
def rollouts(envs, dog, seed):
    """Yields batches to learn from, each with the (success, return) of the episodes it ended."""
    seen = tensor(envs.reset(seed=seed)[0])
    ended = np.zeros(envs.num_envs, bool)
    while True:
        steps, episodes = [], []
        for _ in range(ROLLOUT):
            action, resetting = dog.policy(seen).sample(), ended
            after, reward, terminated, truncated, info = envs.step(action.numpy())
            after, ended = tensor(after), terminated | truncated
            target = tensor(reward) + GAMMA * tensor(~terminated) * dog.value(after)
            steps.append((seen, action, target, tensor(ended), tensor(resetting)))
            if ended.any():
                episodes += zip(info["is_success"][ended], info["episode"]["r"][ended], strict=True)
            seen = after

        observations, actions, targets, ends, resets = map(torch.stack, zip(*steps, strict=True))
        values = dog.value(observations)
        advantages = targets - values
        for step in reversed(range(ROLLOUT - 1)):
            advantages[step] += GAMMA * LAMBDA * (1 - ends[step]) * advantages[step + 1]
        log_probs = dog.policy(observations).log_prob(actions)
        columns = observations, actions, log_probs, advantages, advantages + values
        yield [column[resets == 0] for column in columns], episodes


def loss(dog, observations, actions, log_probs, advantages, returns):
    ratio = (dog.policy(observations).log_prob(actions) - log_probs).exp()
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages)
    return 0.5 * (dog.value(observations) - returns).square().mean() - gain.mean()


def train(envs, steps, seed=0):
    torch.manual_seed(seed)
    dog = Dog(envs)
    optimiser = torch.optim.Adam(dog.parameters(), eps=1e-5)
    batches, size = rollouts(envs, dog, seed), ROLLOUT * envs.num_envs
    for taken in range(0, steps, size):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - taken / steps)
        batch, episodes = next(batches)
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(batch[0])).chunk(MINIBATCHES):
                optimiser.zero_grad()
                loss(dog, *(column[rows] for column in batch)).backward()
                nn.utils.clip_grad_norm_(dog.parameters(), 0.5)
                optimiser.step()
        if episodes:
            won, total = np.mean(episodes, axis=0)
            print(f"{taken + size:,} steps: won {won:.0%} of {len(episodes)}, return {total:.2f}")
    envs.close()
    return dog


if __name__ == "__main__":  # spawned workers import this file, and must not train too
    parser = argparse.ArgumentParser(description="Train a dog with PPO in one file.")
    parser.add_argument("--steps", type=int, default=300_000)
    parser.add_argument("--vector", choices=["native", "fork", "spawn"], default="native")
    parser.add_argument("--envs", type=int, help="default: 64 in the native batch, or 8 processes")
    options = parser.parse_args()
    torch.set_num_threads(1)  # more only slow so small a network down
    num_envs = options.envs or (64 if options.vector == "native" else 8)
    train(make_envs(options.vector, num_envs), options.steps)
