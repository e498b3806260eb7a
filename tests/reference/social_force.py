"""Cai et al. (2023) in plain NumPy: the flock, the four algorithms and Bennett's shepherd."""

import numpy as np

from tests.helpers import direction, unit


def cross(a, b):
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def norm(vectors):
    return np.linalg.norm(vectors, axis=-1)


def angle(a, b):
    return abs(np.arctan2(cross(a, b), a @ b))


def rotation(radians):
    return np.array([[np.cos(radians), -np.sin(radians)], [np.sin(radians), np.cos(radians)]])


def saturate(vectors, limit):
    return unit(vectors) * np.minimum(norm(vectors), limit)[..., np.newaxis]


def hidden(viewers, targets, bodies, radius):
    """(viewers, targets): whether some nearer body lies across the line of sight."""
    sight = (targets - viewers[:, np.newaxis])[:, :, np.newaxis]
    body = (bodies - viewers[:, np.newaxis])[:, np.newaxis]
    between = ((sight * body).sum(axis=-1) > 0) & (norm(body) < norm(sight))
    return (between & (abs(cross(sight, body)) < radius * norm(sight))).any(axis=-1)


def sheep_velocities(sheep, dogs, p, noise_size, noise_turns):
    """The velocity of every sheep, given two uniform numbers for each."""
    from_sheep, from_dogs = sheep[:, np.newaxis] - sheep, sheep[:, np.newaxis] - dogs
    x = norm(from_sheep)
    psi = np.select(
        [x <= p.repulsion_range, x <= p.neutral_range, x <= p.sheep_sight],
        [
            p.repulsion * (p.repulsion_range - x) / np.maximum(x - p.sheep_clearance, 0.001),
            0.0,
            -p.attraction * np.sqrt(abs(x - p.neutral_range)),
        ],
    )
    x = norm(from_dogs)
    phi = p.dog_repulsion * (p.sheep_sight - x).clip(0) / np.maximum(x - p.dog_clearance, 0.001)
    if p.body_occlusion in ("mutual", "all"):
        phi[hidden(sheep, dogs, np.vstack([sheep, dogs]), p.body_radius)] = 0
    if p.body_occlusion == "all":
        psi[hidden(sheep, sheep, np.vstack([sheep, dogs]), p.body_radius)] = 0

    force = np.einsum("ij,ijk->ik", psi, unit(from_sheep))
    force += np.einsum("ij,ijk->ik", phi, unit(from_dogs))
    force += p.noise * p.sheep_speed * noise_size[:, np.newaxis] * direction(noise_turns)
    return saturate(force, p.sheep_speed)


def tick(sheep, dogs, actions, p, noise_size, noise_turns):
    """The next positions of the sheep and the dogs, and whether every sheep is then in the goal."""
    sheep = sheep + p.time_step * sheep_velocities(sheep, dogs, p, noise_size, noise_turns)
    dogs = dogs + p.time_step * p.dog_speed * saturate(actions, 1.0)
    return sheep, dogs, (norm(sheep - (p.goal_x, p.goal_y)) <= p.goal_radius).all()


def visible_sheep(sheep, dogs, index, p):
    seen = norm(sheep - dogs[index]) <= p.dog_sight
    if p.body_occlusion != "none":
        seen &= ~hidden(dogs[[index]], sheep, np.vstack([sheep, dogs]), p.body_radius)[0]
    return sheep[seen]


def cai(algorithm, seen, dog, way, goal, goal_radius, c):
    """The command of Algorithm 1 to 4 with constants `c`, the next λ, and which rule applied."""
    centre, offsets = seen.mean(axis=0), seen - dog
    drive, facing = unit(goal - centre), unit(centre - dog)
    far_end = goal + goal_radius * drive if algorithm in (2, 4) else goal
    z = cross(dog - far_end, seen - far_end)
    front_left = seen[np.lexsort([-norm(offsets), -cross(drive, offsets)])[0]]
    front_right = seen[np.lexsort([-norm(offsets), cross(drive, offsets)])[0]]
    distance, radius = norm(dog - centre), norm(seen - centre).max()

    if (z > 0).all() and angle(drive, dog - front_left) < c.turn_angle:
        way, rule = 1, "turn right"
    elif (z < 0).all() and angle(drive, dog - front_right) < c.turn_angle:
        way, rule = -1, "turn left"
    elif (
        algorithm > 2 and angle(drive, facing) < c.back_angle and distance < c.pause_ratio * radius
    ):
        return np.zeros(2), way, "pause"
    elif algorithm > 2 and distance > c.approach_ratio * radius:
        return c.gain * (centre - dog), way, "approach"
    else:
        rule = "go on"

    side = offsets[way * cross(facing, offsets) < 0]
    if len(side):
        anchor = side[np.lexsort([norm(side), side @ facing])[0]]
    else:
        anchor = offsets[norm(offsets).argmin()]
    return c.gain * rotation(-way * c.detour) @ anchor, way, rule


def bennett(seen, dog, way, goal, c):
    """Bennett's command with constants `c`, and the next λ."""
    centre, offsets = seen.mean(axis=0), seen - dog
    drive, facing = unit(goal - centre), unit(centre - dog)
    if angle(drive, facing) > c.arc_angle:
        way = 1 if cross(drive, dog - centre) > 0 else -1
    bearings = np.arctan2(cross(facing, offsets), offsets @ facing)
    return c.gain * rotation(-way * c.detour) @ offsets[(way * bearings).argmin()], way
