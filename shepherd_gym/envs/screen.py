"""The envs' link to the pictures, which loads pygame only when one is drawn."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import check_name
from shepherd_gym.core.limits import MAX_RENDERED_ENVS
from shepherd_gym.engine.simulator import Simulator

if TYPE_CHECKING:
    from shepherd_gym.rendering.viewer import Viewer

RENDER_METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 30}


class Screen:
    """Draws a simulation's episodes in a render mode. A copy starts with nothing open."""

    def __init__(self, simulation: Simulator, mode: str | None) -> None:
        self._simulation = simulation
        self._viewer: Viewer | None = None
        self.set_mode(mode)

    def set_mode(self, mode: str | None) -> None:
        if mode is not None:
            check_name("render_mode", mode, RENDER_METADATA["render_modes"])
        self.mode = mode

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewer": None}

    def render(self, envs: Sequence[int] | None = None) -> list[Array] | None:
        """A frame of these envs, or all, for "rgb_array"; "human" shows the first in a window."""
        if self.mode is None:
            warnings.warn(
                'render() draws nothing until render_mode is "rgb_array" or "human".', stacklevel=3
            )
            return None
        envs = range(self._simulation.num_envs) if envs is None else envs
        if self.mode == "rgb_array" and len(envs) > MAX_RENDERED_ENVS:
            raise ValueError(
                f"render() gives a frame of each env, for at most {MAX_RENDERED_ENVS:,} envs, "
                f"not {len(envs):,}. Make a smaller batch to record."
            )
        if self._viewer is None:
            from shepherd_gym.rendering.viewer import Viewer

            self._viewer = Viewer(self._simulation)
        if self.mode == "human":
            self._viewer.show(RENDER_METADATA["render_fps"])
            return None
        return [self._viewer.frame(env) for env in envs]

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None
