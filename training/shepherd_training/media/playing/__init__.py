"""Watching an agent in a window, or being the dog."""

import shepherd_gym.rendering  # noqa: F401  # names the extra if pygame is missing, and hushes it
