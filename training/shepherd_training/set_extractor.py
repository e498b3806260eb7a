"""Features of a list of sheep that depend neither on their order nor on their number.

Saved policies name this module and class, so both must stay where they are.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

from shepherd_baselines.learned.sheep_list import SHEEP, SheepList
from shepherd_gym.core.checks import check_int

_WIDEST = 4096


class SheepSetExtractor(BaseFeaturesExtractor):
    """An SB3 feature extractor for the `global`, `knn` and `vision` observations of one dog.

    One small network encodes each sheep, together with the fields that follow the list. The
    features are the codes' mean and maximum over the sheep present, and those fields. `layout` is
    the env's. Stacked frames are encoded one by one, and their features joined.
    """

    # torch saves this with the weights. Those of version 1 learnt with each code multiplied by its
    # row's flag as it came, even from a normaliser, and are played so.
    _version = 2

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
        if not observation_space.is_bounded():
            warnings.warn(
                "These observations are unbounded, as from Gymnasium's NormalizeObservation, which "
                "erases the flag that marks a listed sheep. Use SB3's VecNormalize, or none.",
                stacklevel=2,
            )
        super().__init__(observation_space, frames * (2 * width + sheep.others))
        self.layout, self.frames, self._sheep = dict(layout), frames, sheep
        self.encoder = nn.Sequential(
            nn.Linear(sheep.row_size - 1 + sheep.others, width),
            nn.ReLU(),
            nn.Linear(width, width),
            nn.ReLU(),
        )

    def fits(self, size: int) -> bool:
        """Whether an observation of this size holds its frames, with any number of sheep."""
        listed = size - self.frames * self._sheep.others
        return listed > 0 and listed % (self.frames * self._sheep.row_size) == 0

    def _load_from_state_dict(
        self, state_dict: Any, prefix: str, local_metadata: Any, *others: Any, **options: Any
    ) -> None:
        self._version = local_metadata.get("version", self._version)
        super()._load_from_state_dict(state_dict, prefix, local_metadata, *others, **options)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """The features of a batch of observations."""
        frames = observations.reshape(len(observations), self.frames, -1)
        rows, present, others = self._sheep.split(frames)
        if self._version > 1:
            # VecNormalize keeps only a flag's sign: it maps one that is always 1 to almost 0.
            present = (present > 0).to(present.dtype)
        context = others.unsqueeze(-2).expand(*rows.shape[:-1], -1)
        codes = self.encoder(torch.cat([rows, context], -1)) * present
        mean = codes.sum(-2) / present.sum(-2).clamp(min=1)
        # No code is negative, so the zeros of an empty row never raise the maximum.
        return torch.cat([mean, codes.max(-2).values, others], -1).flatten(1)
