import numpy as np
import pytest
from gymnasium.error import ResetNeeded

pytest.importorskip("torchrl")

import torch
from torchrl.collectors import Collector
from torchrl.envs import RewardSum, TransformedEnv, check_env_specs, transforms
from torchrl.record import PixelRenderTransform, VideoRecorder

from shepherd_gym import env_ids, parallel_env
from shepherd_training import make_torchrl_env
from tests.helpers import DIFFUSIVE

# Two targets that soon wander into the goal by themselves, or fail to: episodes end both ways.
CHANCY = {"num_sheep": 2, "num_dogs": 3, "max_ticks": 40}
CHANCY["params"] = {"start_radius": 12, "diffusion": 10}


@pytest.mark.parametrize("env_id", env_ids())
def test_the_specs_hold(env_id):
    dogs = 1 if "Ellipse" in env_id else 2
    check_env_specs(make_torchrl_env(env_id, 2, num_dogs=dogs, return_state=True))


def test_keep_off_is_in_the_info():
    env = make_torchrl_env(DIFFUSIVE, 2, seed=0, keep_off=1000, **CHANCY)
    check_env_specs(env)
    steps = env.rollout(1)
    assert not steps["info", "cost"].any()
    assert steps["next", "info", "cost"].all()
    state = env.team.states[1]
    closest = np.linalg.norm(state.sheep[:, None] - state.dogs, axis=-1).min()
    reach = env.team.simulation.scenario.scales.reach
    assert 0 < steps["next", "info", "closest_approach"][1].item() <= 1.0001 * closest / reach


def test_images_keep_their_shape_and_their_bytes():
    env = make_torchrl_env(DIFFUSIVE, 3, num_dogs=2, observation="grid", return_state=True)
    check_env_specs(env)
    images = env.rollout(2)["agents", "observation"]
    assert (images.shape, images.dtype) == ((3, 2, 2, 6, 64, 64), torch.uint8)


@pytest.mark.parametrize("num_envs", [1, 4])
def test_a_collector_sees_the_episodes_of_parallel_envs(num_envs):
    env = make_torchrl_env(DIFFUSIVE, num_envs, seed=3, return_state=True, **CHANCY)
    collector = Collector(env, None, frames_per_batch=25 * num_envs, total_frames=75 * num_envs)
    collected = torch.cat([batch.clone() for batch in collector], dim=1)
    assert collected["next", "terminated"].any()
    assert collected["next", "truncated"].any()

    for index, steps in enumerate(collected):
        twin = parallel_env(DIFFUSIVE, **CHANCY)
        seen, _ = twin.reset(seed=3 + index)
        for step in steps:
            np.testing.assert_array_equal(step["agents", "observation"], [*seen.values()])
            np.testing.assert_array_equal(step["state"], twin.state())
            actions = dict(zip(twin.agents, step["agents", "action"].numpy(), strict=True))
            seen, rewards, terminated, truncated, infos = twin.step(actions)
            after = step["next"]
            np.testing.assert_array_equal(after["agents", "observation"], [*seen.values()])
            np.testing.assert_allclose(after["agents", "reward"][:, 0], [*rewards.values()], 1e-6)
            assert after["terminated"] == terminated["dog_0"]
            assert after["truncated"] == truncated["dog_0"]
            assert after["done"] == (not twin.agents)
            if not twin.agents:
                for name, value in after["info"].items():
                    assert value.item() == pytest.approx(infos["dog_0"][name])
                seen, _ = twin.reset()


def test_a_rollout_can_wait_for_the_last_env_to_end():
    env = make_torchrl_env(DIFFUSIVE, 16, seed=0, **CHANCY)
    played = env.rollout(100, break_when_any_done=False, break_when_all_done=True)
    last = played["next"][:, -1]
    assert last["done"].all()
    assert len(last["info", "completion_step"].unique()) > 2
    assert torch.equal(last["info", "is_success"], last["terminated"])


def test_a_seed_holds_for_each_envs_next_reset():
    env = make_torchrl_env(DIFFUSIVE, 2, seed=7)
    first = env.reset()["agents", "observation"]
    current = env.reset()
    assert not torch.equal(current["agents", "observation"], first)
    env.set_seed(7)
    for mask in ([[True], [False]], [[False], [False]], [[False], [True]]):
        current = env.reset(current.set("_reset", torch.tensor(mask)))
    assert torch.equal(current["agents", "observation"], first)


def test_a_transform_sums_each_dogs_rewards():
    env = make_torchrl_env(DIFFUSIVE, 2, seed=0)
    played = TransformedEnv(env, RewardSum(reset_keys=["_reset"])).rollout(4)["next", "agents"]
    torch.testing.assert_close(played["episode_reward"][:, -1], played["reward"].sum(dim=1))


def test_a_frame_skip_stops_at_an_episodes_end():
    env = make_torchrl_env(DIFFUSIVE, 4, seed=3, **CHANCY)
    env = TransformedEnv(env, transforms.FrameSkipTransform(3))
    played = env.rollout(8, break_when_any_done=False)
    assert played["next", "done"].any(dim=1).all()
    for index, steps in enumerate(played):
        twin = parallel_env(DIFFUSIVE, **CHANCY)
        twin.reset(seed=3 + index)
        for step in steps:
            actions = dict(zip(twin.agents, step["agents", "action"].numpy(), strict=True))
            rewards = [[*twin.step(actions)[1].values()] for _ in range(3) if twin.agents]
            after = step["next"]
            np.testing.assert_allclose(after["agents", "reward"][:, 0], np.sum(rewards, 0), 0, 1e-5)
            assert after["done"] == (not twin.agents)
            if not twin.agents:
                twin.reset()


@pytest.mark.parametrize("waits", [False, True])
def test_the_standard_transforms_work_together(waits):
    seen = {"in_keys": [("agents", "observation")]}
    chain = transforms.Compose(
        transforms.FrameSkipTransform(2),
        transforms.StepCounter(4),
        RewardSum(),
        transforms.InitTracker(),
        transforms.ObservationNorm(0.0, 2.0, **seen),
        transforms.CatFrames(2, dim=-1, **seen),
        transforms.DoubleToFloat(),
    )
    env = TransformedEnv(make_torchrl_env(DIFFUSIVE, 4, seed=3, **CHANCY), chain)
    played = env.rollout(6, break_when_any_done=False, break_when_all_done=waits)
    assert played["next", "done"].any(dim=1).all()


def test_an_env_that_a_transform_has_ended_may_wait():
    env = TransformedEnv(make_torchrl_env(DIFFUSIVE, 2, seed=0), transforms.StepCounter(4))
    start = env.reset().set("step_count", torch.tensor([[0], [2]]))
    options = {"auto_reset": False, "break_when_any_done": False, "break_when_all_done": True}
    assert env.rollout(9, tensordict=start, **options).shape == (2, 4)


def test_a_recorder_gets_every_envs_frames():
    env = make_torchrl_env(DIFFUSIVE, 2, seed=0, render_mode="rgb_array")
    recorder = VideoRecorder(None, "film", make_grid=False)
    filmed = TransformedEnv(env, transforms.Compose(PixelRenderTransform(), recorder))
    pixels = filmed.rollout(2)["next", "pixels"]
    np.testing.assert_array_equal(pixels[:, -1], env.team.render())
    np.testing.assert_array_equal(recorder.obs[-1].permute(1, 2, 0), pixels[-1, -1])


def test_an_end_that_was_reported_needs_a_reset():
    env = make_torchrl_env(DIFFUSIVE, 2, seed=0, max_ticks=1)
    with pytest.raises(ResetNeeded):
        env.rand_step()
    with pytest.raises(ResetNeeded):
        env.rand_step(env.step_mdp(env.rand_step(env.reset())))


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="leave out autoreset_mode"):
        make_torchrl_env(DIFFUSIVE, autoreset_mode="SameStep")
    with pytest.raises(ValueError, match="seed must be a whole number"):
        make_torchrl_env(DIFFUSIVE, seed=-1)
    env = make_torchrl_env(DIFFUSIVE, 2)
    step = env.rand_action(env.reset())
    with pytest.raises(ValueError, match="have not ended"):
        env.step(step.clone().set("_step", torch.tensor([[True], [False]])))
    step["agents", "action"][1, 2] = torch.nan
    with pytest.raises(ValueError, match="dog_2 in env 1 must be finite"):
        env.step(step)
    assert [state.tick for state in env.team.states] == [0, 0]
