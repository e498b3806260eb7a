"""The pasture and its shepherds in plain NumPy, with angles and a table of panels."""

import dataclasses

import numpy as np

from tests.helpers import unit

GATE_Y, GOAL = 37.6, np.array([2.0, 41.9])


def bearing(vectors):
    return np.degrees(np.arctan2(vectors[..., 1], vectors[..., 0]))


def heading(degrees):
    return np.stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], axis=-1)


def wrap(degrees):
    return (degrees + 180) % 360 - 180


def norm(vectors):
    return np.linalg.norm(vectors, axis=-1)


def cross(one, other):
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]


def from_segments(points, starts, ends):
    """To each point from the nearest point of each segment, as (points, segments, 2)."""
    along, offsets = ends - starts, points[:, None] - starts
    share = ((offsets * along).sum(-1) / np.maximum((along**2).sum(-1), 1e-30)).clip(0, 1)
    return offsets - share[..., None] * along


class Ground:
    """Walls and discs, given as rows of x1, y1, x2, y2, radius."""

    def __init__(self, obstacles):
        self.starts, self.ends, self.radii = obstacles[:, :2], obstacles[:, 2:4], obstacles[:, 4]
        pieces = []
        for start, end, radius in zip(self.starts, self.ends, self.radii, strict=True):
            posts = np.linspace(start, end, max(1, round(norm(end - start) / 2.7)) + 1)
            pieces += [[*posts[k], *posts[k + 1], radius] for k in range(len(posts) - 1)]
        self.panels = np.array(pieces)

    def push(self, points):
        """O(z), and the chance that a sheep there keeps walking."""
        away = from_segments(points, self.panels[:, :2], self.panels[:, 2:4])
        share = ((norm(away) - self.panels[:, 4]) / 3).clip(0, 1)
        return ((1 - share)[..., None] * unit(away)).sum(axis=1), share.prod(axis=1)

    def gaps(self, points):
        """From each point to the nearest obstacle."""
        return (norm(from_segments(points, self.starts, self.ends)) - self.radii).min(axis=1)

    def push_out(self, points, body):
        for start, end, radius in zip(self.starts, self.ends, self.radii, strict=True):
            away = from_segments(points, start[None], end[None])[:, 0]
            points = points + np.maximum(radius + body - norm(away), 0)[:, None] * unit(away)
        return points

    def blocks(self, origins, targets):
        """Which straight lines meet a wall or a disc."""
        origins = np.broadcast_to(origins, targets.shape)
        line, wall = (targets - origins)[:, None], self.ends - self.starts
        to_start, to_end = self.starts - origins[:, None], self.ends - origins[:, None]
        crosses = (cross(line, to_start) * cross(line, to_end) < 0) & (
            cross(wall, to_start) * cross(wall, to_start - line) < 0
        )
        grazes = self.radii > norm(from_segments(self.starts, origins, targets)).T
        return (crosses | grazes).any(axis=1)


@dataclasses.dataclass
class Animals:
    positions: np.ndarray
    headings: np.ndarray
    speeds: np.ndarray
    wanted_headings: np.ndarray | None = None

    def moved(self, wanted_headings, wanted_speeds, turn_rate, acceleration, dt=0.02):
        turn = wrap(wanted_headings - self.headings).clip(-turn_rate * dt, turn_rate * dt)
        gain = (wanted_speeds - self.speeds).clip(-acceleration * dt, acceleration * dt)
        headings, speeds = self.headings + turn, self.speeds + gain
        positions = self.positions + (speeds * dt)[:, None] * heading(headings)
        return Animals(positions, headings, speeds, wanted_headings)


def sheep_tick(ground, sheep, dogs, noise, neighbours=None):
    """`noise` holds each sheep's uniform numbers for heading, grazing and balking."""
    at = sheep.positions
    from_dogs = at[:, None] - dogs
    noticed = norm(from_dogs) < 22.5
    stirs = noticed.any(axis=1) | (noise[1] < 0.05)

    to_others = at - at[:, None]
    apart = norm(to_others) + np.diag(np.full(len(at), np.inf))
    chosen = apart.argsort(kind="stable").argsort() < min(neighbours or len(at), len(at) - 1)
    shun, openness = ground.push(at)
    urge = (
        0.5 * heading(sheep.headings)
        + 1.05 * unit((to_others * chosen[..., None]).sum(axis=1))
        + 2 * unit((-unit(to_others) * (chosen & (apart < 1))[..., None]).sum(axis=1))
        + unit((from_dogs * noticed[..., None]).sum(axis=1))
        + 2 * shun
    )
    wanted = np.where(stirs, bearing(urge) + 36 * noise[0] - 18, sheep.wanted_headings)
    runs = (norm(from_dogs) < 12.25).any(axis=1)
    after = sheep.moved(
        wanted, np.where(runs, 7.5, 1.5 * (stirs & (noise[2] < openness))), 225, 7.5
    )
    after.positions = ground.push_out(after.positions, 0.35)
    return after


def dog_tick(ground, dogs, actions):
    pace = np.minimum(norm(actions), 1)
    after = dogs.moved(np.where(pace < 1e-6, dogs.headings, bearing(actions)), 7.5 * pace, 360, 62)
    after.positions = ground.push_out(after.positions, 0.6)
    after.positions[:, 1] = np.minimum(after.positions[:, 1], 37)
    return after


def sheep_in_sight(ground, sheep, dog, facing, most=20, blind_angle=60, occlusion=True):
    offsets = sheep - dog
    distances = norm(offsets)
    seen = abs(wrap(bearing(offsets) - facing)) <= 180 - blind_angle / 2
    if occlusion:
        rays = unit(offsets)
        along, aside = rays @ offsets.T, cross(rays[:, None], offsets)
        covered = (abs(aside) < 0.35) & (along > 0.5) & (along < distances[:, None] - 0.5)
        seen &= (distances <= 1) | ~(covered.any(axis=1) | ground.blocks(dog, sheep))
    return sheep[seen][distances[seen].argsort()[:most]]


def shepherd(ground, known, dogs, index, facing, speed, route, priority):
    """The wanted speed and heading of one dog, which last wanted `speed`."""
    if not len(known):
        return 1.5, facing - 178
    dog, middle, count = dogs[index], known.mean(axis=0), len(known)
    nearest = norm(known - dog).min()
    speed = 0 if nearest < 3 else 1.5 if nearest < 9 else 7.5 if nearest > 18 else speed

    score = norm(known - middle)
    if priority:
        score *= 1 - abs(wrap(bearing(known - dog) - facing)) / 180
    target = known[score.argmax()]
    leads = route != "straight" and len(dogs) > 1 and index == 0
    drives = leads or norm(target - middle) < count ** (2 / 3)
    point = middle + count**0.5 * unit(middle - GOAL) if drives else target + unit(target - middle)
    way = point - dog
    speed = 7.5 if drives and norm(way) > 9 else speed
    if route == "straight":
        return speed, bearing(way)

    way = way + (dog - dogs)[norm(dog - dogs) < 5 * (index + 3) / 3].sum(axis=0)
    apart = wrap(bearing(middle - dog) - bearing(point - dog if route == "weighted" else way))
    side = 1 if apart < 0 else -1
    if route == "weighted":
        offsets = known - dog
        round_them = side * (unit(offsets)[:, ::-1] * [-1, 1] / norm(offsets)[:, None] ** 2).sum(0)
        weight, shun = min(1, nearest / 22.5), ground.push(dog[None])[0][0]
        return speed, bearing(weight * unit(way) + (1 - weight) * unit(round_them) + 0.1 * shun)

    if abs(apart) >= 90:
        return speed, bearing(way)
    angle = 85 if drives and norm(way) > norm(middle - dog) else min(3 * abs(apart), 85)
    first = bearing(middle - dog) + side * angle
    tries = first + 10 * np.sign(wrap(bearing(way) - first)) * np.arange(18)
    free = tries[~ground.blocks(dog, dog + 10 * heading(tries))]
    return speed, free[0] if len(free) else bearing(way)
