"""Episodes as films, pictures or a window."""


def own_shepherd(is_scenario: bool) -> str:
    """The agent that is filmed by default, and that is a person's rival and team-mate."""
    return "scripted" if is_scenario else "paper"
