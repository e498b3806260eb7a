"""Labels on spaces: the keywords by which their dog senses and decides.

Libraries save a policy with its spaces and without its env. The shapes alone do not tell the
frame or the action repeat, so the spaces carry them, as plain values that load anywhere.
"""

from typing import Any

from gymnasium.spaces import Box

from shepherd_gym.engine.config import EnvConfig

_LABEL = "shepherd_gym_keywords"  # saved policies hold this name


def label_spaces(
    spaces: tuple[Box, Box], config: EnvConfig, action_repeat: int | None
) -> tuple[Box, Box]:
    """Both get the label, since a wrapper may replace either."""
    senses = {"observation": config.observation, "frame": config.frame}
    keywords = {**senses, **config.observation_settings, "action_repeat": action_repeat}
    for space in spaces:
        setattr(space, _LABEL, keywords)
    return spaces


def label_of(space: Any) -> dict[str, Any]:
    """The keywords of the env that made this space; none if a wrapper made it."""
    return dict(getattr(space, _LABEL, {}))
