"""The envs' link to the pictures, which loads pygame only when one is drawn."""

from typing import TYPE_CHECKING, Any

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import check_name
from shepherd_gym.core.limits import MAX_RENDERED_ENVS
from shepherd_gym.engine.simulation import Simulation

if TYPE_CHECKING:
    from shepherd_gym.rendering.viewer import Viewer

RENDER_METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 30}


class Screen:
    """Draws a simulation's episodes in a render mode. A copy starts with nothing open."""

    def __init__(self, simulation: Simulation, mode: str | None) -> None:
        if mode is not None:
            check_name("render_mode", mode, RENDER_METADATA["render_modes"])
        self._simulation = simulation
        self._mode = mode
        self._viewer: Viewer | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewer": None}

    def render(self) -> list[Array] | None:
        """A frame of each env for "rgb_array"; "human" shows the first env in a window."""
        if self._mode is None:
            return None
        if self._mode == "rgb_array" and (envs := self._simulation.num_envs) > MAX_RENDERED_ENVS:
            raise ValueError(
                f"render() gives a frame of each env, for at most {MAX_RENDERED_ENVS:,} envs, "
                f"not {envs:,}. Make a smaller batch to film."
            )
        if self._viewer is None:
            from shepherd_gym.rendering.viewer import Viewer

            self._viewer = Viewer(self._simulation)
        if self._mode == "human":
            self._viewer.show(RENDER_METADATA["render_fps"])
            return None
        return [self._viewer.frame(env) for env in range(self._simulation.num_envs)]

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None
