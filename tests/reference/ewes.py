"""The tick of `ewes` in plain NumPy."""

import numpy as np

from tests.helpers import direction, unit


def norm(vectors):
    return np.linalg.norm(vectors, axis=-1, keepdims=True)


def cut_to(vectors, limit):
    return unit(vectors) * np.minimum(norm(vectors), limit)


def pair(variables, name):
    return np.stack([variables[f"{name}_x"], variables[f"{name}_y"]], axis=-1)


def tick(p, state, own_turns, shared_turn, lots):
    """The sheep's next velocities and alarms. The last three are the tick's uniform numbers."""
    x, dt = state.sheep, p.time_step
    velocity, away = pair(state.sheep_variables, "velocity"), x[:, None] - state.dogs
    near = np.maximum(1 - norm(away) / p.flight_zone, 0) ** 2
    noticed = np.maximum(1 - norm(away) / (3 * p.flight_zone), 0) ** 2
    approach = (pair(state.dog_variables, "velocity") * unit(away)).sum(axis=-1, keepdims=True)
    fear = p.flight_speed * near + p.flight_gain * noticed * np.maximum(approach, 0)
    alarm = state.sheep_variables["alarm"][:, None] * np.exp(-dt / p.calm_time)
    alarm = np.maximum(alarm, np.minimum(3 * noticed, 1).max(axis=1))
    alarm[alarm < 0.01] = 0

    def wandered(whim, turns, time):
        kept = np.exp(-dt / time)
        return kept * whim + np.sqrt(2 * (1 - kept**2)) * direction(turns)

    own = wandered(pair(state.sheep_variables, "whim"), own_turns, p.noise_time)
    shared = wandered(pair(state.herd_variables, "whim"), shared_turn, p.shared_time)

    apart, heeded = x[:, None] - x, min(64 / len(x), 1)
    weights = (
        np.maximum(1 - (norm(apart) / p.company_range) ** 2, 0) ** 2 * (lots < heeded)[:, None]
    )
    weights += 1e-6 * np.eye(len(x))[..., None]
    total = weights.sum(axis=1)
    along, out = (weights * velocity).sum(axis=1) / total, (weights * apart).sum(axis=1) / total
    ground = p.repulsion_range * np.maximum(np.sqrt(total / heeded) - 4, 0)
    company = p.alignment * along - p.attraction * (out - cut_to(out, ground))
    whims = p.noise * own + (p.shared_noise + p.noise_gain * norm(along)) * shared
    pushes = np.maximum(1 - norm(apart) / p.repulsion_range, 0) * unit(apart)

    wish = (fear * unit(away)).sum(axis=1) + p.repulsion * pushes.sum(axis=1)
    wish = cut_to(wish + alarm * (company + whims), p.sheep_speed)
    return wish + np.exp(-dt / p.lag) * (velocity - wish), alarm[:, 0]
