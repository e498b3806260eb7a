"""The simulation that composes a flock, a scenario and a sensor into steps."""
