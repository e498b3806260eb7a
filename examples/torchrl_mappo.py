"""Train one policy for three dogs with MAPPO, in TorchRL.

    pip install ".[torchrl]"
    python examples/torchrl_mappo.py

Each dog acts on its own observation. The critic, which only training needs, sees all dogs'.
"""

import argparse

import torch
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import ExplorationType, set_exploration_type
from torchrl.modules import MLP, IndependentNormal, MultiAgentMLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

from shepherd_training import make_torchrl_env

ENV_ID, DOGS = "Shepherd-Strombom-v0", 3
ENVS, ROLLOUT, EPOCHS, MINIBATCHES = 64, 32, 5, 4
OBSERVATION, ACTION, REWARD = (("agents", name) for name in ("observation", "action", "reward"))


def make_env(num_envs, seed):
    return make_torchrl_env(ENV_ID, num_envs, seed, num_dogs=DOGS, frame="goal", max_ticks=2000)


def make_networks(size):
    actor = torch.nn.Sequential(
        MLP(size, 2, num_cells=[64, 64]), AddStateIndependentNormalScale(2, init_value=-0.5)
    )
    spread = [("agents", "loc"), ("agents", "scale")]
    # The env cuts an action to the unit disc, so a plain normal distribution will do.
    policy = ProbabilisticActor(
        TensorDictModule(actor, [OBSERVATION], spread),
        in_keys=spread,
        out_keys=[ACTION],
        distribution_class=IndependentNormal,
        return_log_prob=True,
    )
    critic = MultiAgentMLP(size, 1, DOGS, centralized=True, share_params=True, num_cells=[64, 64])
    return policy, TensorDictModule(critic, [OBSERVATION], [("agents", "value")])


def train(policy, critic, rounds):
    loss = ClipPPOLoss(policy, critic, entropy_bonus=False, normalize_advantage=False)
    loss.set_keys(
        reward=REWARD,
        action=ACTION,
        value=("agents", "value"),
        done=("agents", "done"),
        terminated=("agents", "terminated"),
    )
    loss.make_value_estimator(ValueEstimators.GAE, gamma=0.98, lmbda=0.9)
    optimiser = torch.optim.Adam(loss.parameters(), 2e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.1, rounds)

    frames = ENVS * ROLLOUT
    collector = Collector(
        make_env(ENVS, seed=1000),
        policy,
        frames_per_batch=frames,
        total_frames=rounds * frames,
        auto_register_policy_transforms=False,
    )
    for batch in collector:
        after = batch["next"]
        for end in ("done", "terminated"):  # the team's end is each dog's
            after["agents", end] = after[end].unsqueeze(-1).expand_as(after[REWARD])
        with torch.no_grad():
            loss.value_estimator(batch, params=loss.critic_network_params)
        advantage = batch["advantage"]
        batch["advantage"] = (advantage - advantage.mean()) / advantage.std()

        samples = batch.exclude("next").reshape(-1)
        for _ in range(EPOCHS):
            for rows in torch.randperm(frames).chunk(MINIBATCHES):
                terms = loss(samples[rows])
                optimiser.zero_grad()
                (terms["loss_objective"] + terms["loss_critic"]).backward()
                torch.nn.utils.clip_grad_norm_(loss.parameters(), 0.5)
                optimiser.step()
        schedule.step()
        collector.update_policy_weights_()
    collector.shutdown()


def successes(policy, episodes):
    """How many episodes the policy wins, of some that it is not trained on."""
    env = make_env(episodes, seed=0)
    with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
        played = env.rollout(10_000, policy, break_when_any_done=False, break_when_all_done=True)
    return int(played["next", "info", "is_success"][:, -1].sum())


def main(rounds, episodes=100):
    torch.manual_seed(0)
    policy, critic = make_networks(make_env(1, None).observation_spec[OBSERVATION].shape[-1])
    print(f"Untrained, the team wins {successes(policy, episodes)} of {episodes} episodes.")
    train(policy, critic, rounds)
    print(f"Trained, it wins {successes(policy, episodes)} of {episodes}.")
    return policy


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train one policy for three dogs with MAPPO.")
    parser.add_argument("--rounds", type=int, default=80, help=f"of {ENVS * ROLLOUT:,} steps")
    torch.set_num_threads(1)  # more only slow so small a network down
    main(parser.parse_args().rounds)
