"""Finding installed packages that add flocks, observations, rewards or shepherds."""

import functools
import warnings
from importlib.metadata import entry_points

ENTRY_POINT_GROUP = "shepherd_gym.plugins"


@functools.cache
def load_plugins() -> None:
    """Import each module in the entry-point group, and call each `module:function`, once.

    A plugin that fails gives a warning, so that it cannot take the other envs down with it.
    """
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            if callable(plugin := entry.load()):
                plugin()
        except Exception as error:
            warnings.warn(
                f"The plugin {entry.name} ({entry.value}) failed to load: {error!r}", stacklevel=2
            )
