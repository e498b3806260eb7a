"""`knn` and `vision` in plain NumPy, from the words and the table of docs/rebuilding.md alone."""

import re
from pathlib import Path

import numpy as np

PAGE = Path(__file__).parents[2] / "docs" / "rebuilding.md"
ORIGIN = np.zeros(2)


def lengths_of(name):
    """Reach, near, field and body, of a paper's id or of a scenario's flock."""
    [row] = re.findall(rf"^\| `{name}` \|(.*)\|$", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    return [float(cell) for cell in row.split("|")]


def norm(vector):
    return np.linalg.norm(vector, axis=-1)


def cross(a, b):
    return a[0] * b[1] - a[1] * b[0]


def distance_along(ray, start, obstacles):
    """To the first obstacle that a unit ray meets."""
    distances = [np.inf]
    for x1, y1, x2, y2, radius in obstacles:
        to, wall = np.array([x1, y1]) - start, np.array([x2 - x1, y2 - y1])
        if radius:
            if to @ ray > 0 and abs(aside := cross(ray, to)) < radius:
                distances.append(to @ ray - np.sqrt(radius**2 - aside**2))
        elif (slant := cross(ray, wall)) and 0 <= cross(to, ray) / slant <= 1:
            distances.append(cross(to, wall) / slant)
    return min(each for each in distances if each >= 0)


def doorway(state, gate):
    """Its middle, the way through, the way to its left post, and its width."""
    left, right = state.obstacles[2 * gate : 2 * gate + 2, :2]
    across = (left - right) / norm(left - right)
    return (left + right) / 2, np.array([across[1], -across[0]]), across, norm(left - right)


class View:
    """One dog's, of a state. `job` is the name of a scenario, or None on a paper's id."""

    def __init__(self, state, dog, job, lengths, keywords):
        self.state, self.dog, self.job, self.keywords = state, dog, job, keywords
        self.reach, self.near, self.field, self.body = lengths
        self.place, self.by_eye = state.dogs[dog], keywords["observation"] == "vision"
        self.gates_left = len(state.obstacles) // 2 - state.stage
        self.goal = ORIGIN if job else state.goal
        if job == "Course" and self.gates_left:
            self.goal = doorway(state, state.stage)[0]
        c, s, way = 1, 0, self.goal - self.place
        if keywords.get("frame", "goal" if job else "world") == "goal" and way.any():
            c, s = way / norm(way)
        self.turn = np.array([[c, s], [-s, c]])
        self.k = keywords.get("k", 16 if self.by_eye else 7)
        self.listed = self.list_sheep()

    def in_world(self, action):
        return self.turn.T @ action / max(norm(action), 1)

    def in_sight(self, u):
        if not self.by_eye:
            return True
        given, heading = self.keywords, self.state.dog_headings[self.dog]
        furthest = given.get("vision_range") or given.get("sight_range", 0) * self.reach
        angle = np.degrees(np.arctan2(abs(cross(u, heading)), u @ heading))
        return (
            norm(u) <= (furthest or self.field)
            and angle <= 180 - given.get("blind_angle", 60) / 2
            and distance_along(u / norm(u), self.place, self.state.obstacles) >= norm(u)
        )

    def list_sheep(self):
        offsets, listed = self.state.sheep - self.place, []
        hides = self.by_eye and self.keywords.get("occlusion", True)
        for sheep in np.argsort(norm(offsets), kind="stable"):
            u = offsets[sheep]
            behind = (u @ b > 0 and abs(cross(u, b)) < self.body * norm(u) for b in offsets[listed])
            if len(listed) < self.k and self.state.on_field[sheep]:
                listed += [sheep] * bool(not (hides and any(behind)) and self.in_sight(u))
        return listed

    def observation(self, commands, ends_done=0, ticks_in_step=1):
        """`commands` are the world's vectors of the dog's actions so far."""
        state, delay = self.state, self.keywords.get("delay", 0)
        fields = [self.sheep(), self.turn @ (self.goal - self.place) / self.field]
        fields.append(self.turn @ state.dog_headings[self.dog])
        if self.job:
            past = np.array([*commands[::-1], *[ORIGIN] * (delay + 1)])
            fields += [self.turn @ each for each in (past[0], past[delay], past[:delay].sum(0))]
            hold = self.keywords["hold"] * ticks_in_step
            fields.append(ends_done and ((ends_done - 1) * ticks_in_step + 1) / (hold + 1))
            fields += {"Pen": self.pen, "Course": self.course, "Shed": self.shed}.get(
                self.job, list
            )()
        else:
            own = state.dog_variables
            fields += [
                own[name][self.dog] for name in ("active", "fatigue", "speed") if name in own
            ]
        fields += [self.mates()] if len(state.dogs) > 1 else []
        fields += [self.rays()] if len(state.obstacles) else []
        return np.clip(np.concatenate([np.ravel(field) for field in fields]), -10, 10)

    def sheep(self):
        state, rows = self.state, np.zeros((self.k, 6 if self.job == "Shed" else 5))
        for row, sheep in zip(rows, self.listed, strict=False):
            row[:2] = self.turn @ (state.sheep[sheep] - self.place) / self.near
            row[2:4], row[-1] = self.turn @ state.sheep_headings[sheep], 1
            if self.job == "Shed":
                row[4] = state.sheep_variables["marked"][sheep]
        return rows

    def polar(self, place):
        u = place - self.place
        return [*self.turn @ u / norm(u), np.sqrt(norm(u) / self.reach)]

    def at_doorway(self, gate, mark):
        middle, through, across, width = doorway(self.state, gate)

        def squeezed(place):
            v = np.array([through, across]) @ (place - middle) / self.reach
            return v / (1 + abs(v) / 2)

        flock, share = ORIGIN, 0
        if self.listed:
            flock = squeezed(self.state.sheep[self.listed].mean(0))
            share = self.state.sheep_variables[mark][self.listed].mean()
        door = self.polar(middle), self.turn @ through, width / self.reach
        return [*door, flock, squeezed(self.place), share]

    def pen(self):
        middle, through, across, _ = doorway(self.state, 0)
        inside = max(abs(self.place @ through), abs(self.place @ across)) < norm(middle)
        return [*self.at_doorway(0, "penned"), float(inside)]

    def course(self):
        if not self.gates_left:
            return [np.zeros(17)]
        stage = self.state.stage
        middle, through, *_ = (
            doorway(self.state, stage + 1) if self.gates_left > 1 else [ORIGIN] * 2
        )
        onward = self.polar(middle), self.turn @ through, self.gates_left / 4
        return [*self.at_doorway(stage, "passed"), *onward]

    def shed(self):
        places = self.state.sheep[self.listed]
        is_marked = self.state.sheep_variables["marked"][self.listed]
        parties = marked, others = places[is_marked], places[~is_marked]
        centres = [self.polar(party.mean(0)) if len(party) else np.zeros(3) for party in parties]
        gap = min((norm(one - other) for one in marked for other in others), default=0)
        sectors = np.zeros((8, 2))
        for x, y in (marked - self.place) @ self.turn.T / self.reach:
            row = sectors[round(np.degrees(np.arctan2(y, x)) / 45) % 8]
            row[:] = max(row[0], 1 / (1 + 2 * np.hypot(x, y))), row[1] + 1 / len(places)
        return [*centres, gap / self.reach, sectors]

    def mates(self):
        offsets = np.delete(self.state.dogs, self.dog, 0) - self.place
        rows = np.zeros((3, 3))
        for row, u in zip(rows, sorted(filter(self.in_sight, offsets), key=norm), strict=False):
            row[:] = *self.turn @ u / self.near, 1
        return rows

    def rays(self):
        angles = np.radians(22.5 * np.arange(16))
        rays = np.column_stack([np.cos(angles), np.sin(angles)]) @ self.turn
        distances = [distance_along(ray, self.place, self.state.obstacles) for ray in rays]
        return np.maximum(1 - np.array(distances) / self.near, 0)
