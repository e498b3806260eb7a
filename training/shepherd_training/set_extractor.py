"""Features of a list of sheep that depend neither on their order nor on their number.

Saved policies name this module and class, so both must stay where they are.
"""

from collections.abc import Mapping, Sequence

import gymnasium as gym
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

from shepherd_baselines.network import SHEEP, SheepList
from shepherd_gym.core.checks import check_int

_WIDEST = 4096


class SheepSetExtractor(BaseFeaturesExtractor):
    """An SB3 feature extractor for the `global`, `knn` and `vision` observations of one dog.

    One small network encodes each sheep, together with the fields that follow the list. The
    features are the codes' mean and maximum over the sheep present, and those fields. `layout` is
    the env's. Stacked frames are encoded one by one, and their features joined.
    """

    def __init__(
        self,
        observation_space: gym.spaces.Box,
        layout: Mapping[str, Sequence[int]],
        width: int = 32,
    ) -> None:
        sheep = SheepList.of(layout)
        frames, left_over = divmod(observation_space.shape[-1], sheep.frame_size)
        if left_over or len(observation_space.shape) != 1:
            raise ValueError(
                f"With this layout, {SHEEP!r} and the other fields make flat frames of "
                f"{sheep.frame_size} numbers, which do not fit the shape {observation_space.shape}."
            )
        width = check_int("width", width, 1, _WIDEST)
        super().__init__(observation_space, frames * (2 * width + sheep.others))
        self._sheep, self._frames = sheep, frames
        self.encoder = nn.Sequential(
            nn.Linear(sheep.row_size - 1 + sheep.others, width),
            nn.ReLU(),
            nn.Linear(width, width),
            nn.ReLU(),
        )

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        frames = observations.reshape(len(observations), self._frames, -1)
        rows, present, others = self._sheep.split(frames)
        context = others.unsqueeze(-2).expand(*rows.shape[:-1], -1)
        codes = self.encoder(torch.cat([rows, context], -1)) * present
        mean = codes.sum(-2) / present.sum(-2).clamp(min=1)
        # No code is negative, so the zeros of an empty row never raise the maximum.
        return torch.cat([mean, codes.max(-2).values, others], -1).flatten(1)
