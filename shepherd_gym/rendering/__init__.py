"""Pictures of a simulation, drawn with pygame. Nothing here changes an episode."""

import os

from shepherd_gym.core.checks import require_extra

require_extra("render", "pygame", "PIL")
os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")  # it would spoil a command's stdout
