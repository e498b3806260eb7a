"""A batch of teams as a TorchRL env."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode
from tensordict import TensorDict, TensorDictBase
from torchrl.data import Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

from shepherd_gym import team_vector_env
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import NOT_STARTED, RUNNING
from shepherd_gym.core.checks import check_int
from shepherd_training.tasks.seeds import MAX_EPISODE_SEED

GROUP = "agents"


class TorchRLEnv(EnvBase):  # type: ignore[misc]
    """A batch of teams, whose dogs form one group. The ends and `info` are the team's.

    TorchRL resets ended envs itself, so the batch never does.
    """

    def __init__(
        self,
        env_id: str,
        num_envs: int,
        seed: int | None,
        return_state: bool,
        keywords: Mapping[str, Any],
    ) -> None:
        if "autoreset_mode" in keywords:
            raise ValueError("TorchRL resets ended envs itself: leave out autoreset_mode.")
        team = team_vector_env(env_id, num_envs, autoreset_mode=AutoresetMode.DISABLED, **keywords)
        super().__init__(device="cpu", batch_size=torch.Size([team.num_envs]))
        self.team, self._return_state = team, return_state
        self._group_size = envs, dogs = team.num_envs, team.simulation.model.num_dogs
        self.group_map = {GROUP: [f"dog_{index}" for index in range(dogs)]}
        self._set_seed(seed)

        def of_team(**specs: Any) -> Composite:
            return Composite(specs, shape=(envs,))

        def of_dogs(**specs: Any) -> Composite:
            return of_team(**{GROUP: Composite(specs, shape=(envs, dogs))})

        def flag() -> Categorical:
            return Categorical(2, (envs, 1), dtype=torch.bool)

        observed = of_dogs(observation=_bounded(team.observation_space))
        observed["info"] = of_team(
            **{
                name: flag() if values.dtype == torch.bool else Unbounded((envs, 1))
                for name, values in self._metrics().items()
            }
        )
        if return_state:
            observed["state"] = _bounded(team.state_space)
        self.full_observation_spec = observed
        self.full_action_spec = of_dogs(action=_bounded(team.action_space))
        self.full_reward_spec = of_dogs(reward=Unbounded((envs, dogs, 1)))
        self.full_done_spec = of_team(done=flag(), terminated=flag(), truncated=flag())

    def _set_seed(self, seed: int | None) -> None:
        """Env i takes seed + i at its next reset, and then goes on with its own stream."""
        count = self.team.num_envs
        self._seeds: dict[int, int] = {}
        if seed is not None:
            first = check_int("seed", seed, 0, MAX_EPISODE_SEED)
            self._seeds = dict(enumerate(range(first, first + count)))

    def _reset(self, tensordict: TensorDictBase | None, **options: Any) -> TensorDictBase:
        """Keywords of `reset` are the batch's options, such as start positions."""
        mask = self._mask(tensordict, "_reset", True)
        if mask.any():
            seeds = [self._seeds.get(env) for env in range(len(mask))]
            observations, _ = self.team.reset(seed=seeds, options=options | {"reset_mask": mask})
            self._seeds = {env: seed for env, seed in self._seeds.items() if not mask[env]}
        else:
            observations = self.team.simulation.observe()
        return self._outputs({"observation": observations}, *np.zeros((2, len(mask)), bool))

    def _step(self, tensordict: TensorDictBase) -> TensorDictBase:
        """An ended env waits, with no reward, if "_step" says so or its end is news to the caller.

        `FrameSkipTransform` steps on without a look at "done".
        """
        actions, status = tensordict[GROUP, "action"].detach().cpu(), self.team.simulation.status
        asked, done = self._mask(tensordict, "_step", True), self._mask(tensordict, "done", False)
        if (~asked & ~done & (status == RUNNING)).any():
            raise ValueError('"_step" must be true for all envs that have not ended.')
        needs_reset = (status == NOT_STARTED) | (asked & done & (status != RUNNING))
        if needs_reset.any():
            raise ResetNeeded(f"No episode is running in env {needs_reset.argmax()}: reset it.")
        observations, rewards, terminated, truncated, _ = self.team.step_running(actions.numpy())
        group = {"observation": observations, "reward": rewards[..., np.newaxis].astype(np.float32)}
        return self._outputs(group, terminated, truncated)

    def _mask(self, tensordict: TensorDictBase | None, key: str, default: bool) -> Array:
        flags = None if tensordict is None else tensordict.get(key, None)
        return (
            np.full(self.team.num_envs, default) if flags is None else flags.cpu().numpy().ravel()
        )

    def _outputs(self, group: dict[str, Array], terminated: Array, truncated: Array) -> TensorDict:
        ends = {"done": terminated | truncated, "terminated": terminated, "truncated": truncated}
        values = {name: torch.from_numpy(flags[:, np.newaxis]) for name, flags in ends.items()}
        if self._return_state:
            values["state"] = torch.from_numpy(self.team.state())
        own = {name: torch.from_numpy(array) for name, array in group.items()}
        parts = {
            GROUP: TensorDict(own, self._group_size, self.device),
            "info": TensorDict(self._metrics(), self.batch_size, self.device),
        }
        return TensorDict(values | parts, self.batch_size, self.device)

    def _metrics(self) -> dict[str, torch.Tensor]:
        simulation = self.team.simulation
        return {
            name: torch.from_numpy(values if values.dtype == bool else np.float32(values))[:, None]
            for name, values in (simulation.metrics(slice(None)) | simulation.approaches()).items()
        }

    def render(self) -> Any:
        """The frames as (envs, height, width, 3), if it was made with `render_mode="rgb_array"`."""
        frames = self.team.render()
        return frames and np.stack(frames)

    def close(self, *, raise_if_closed: bool = True) -> None:
        self.team.close()
        super().close(raise_if_closed=raise_if_closed)


def _bounded(space: Any) -> Bounded:
    assert isinstance(space, Box)
    low, high = (torch.as_tensor(bound) for bound in (space.low.min(), space.high.max()))
    return Bounded(low.item(), high.item(), space.shape, dtype=low.dtype)
