"""The observation `grid` in plain NumPy, with places as complex numbers."""

import itertools

import numpy as np


def as_complex(places):
    return np.asarray(places, float) @ [1, 1j]


def distance_to_segment(points, start, end):
    if start == end:
        return abs(points - start)
    along = ((points - start) / (end - start)).real.clip(0, 1)
    return abs(points - start - along * (end - start))


def draw(
    state, dog, *, size, sight, turns, sheep, mates, marks, goal, goal_radius, gate, route, fences
):
    """One dog's image. `sheep` and `mates` say whom it senses, and `gate` is a direction or 0.

    The first so many obstacles are `fences`, which hide nothing.
    """
    here, goal = as_complex(state.dogs[dog]), as_complex(goal)
    axis = (goal - here) / abs(goal - here) if turns else 1
    zoom = size / (2 * sight)
    centres = np.arange(size) - (size - 1) / 2
    pixels = centres - 1j * centres[:, np.newaxis]

    def place(points):
        return zoom * (as_complex(points) - here) / axis

    def dots(places, peak):
        offsets = pixels - places[:, np.newaxis, np.newaxis]
        tent = (1 - abs(offsets.real) / 2).clip(0) * (1 - abs(offsets.imag) / 2).clip(0)
        return np.floor(peak * tent + 0.5).sum(axis=0).clip(max=255)

    def capsule(start, end, radius, level):
        cover = radius + 0.5 - distance_to_segment(pixels, start, end)
        return np.floor(level * cover.clip(0, 1) + 0.5)

    def pointer(start, direction):
        return capsule(start, start + size / 8 * direction / axis, 0.75, 128)

    flock, headings = place(state.sheep), as_complex(state.sheep_headings) / axis
    obstacles = [
        capsule(place(row[:2]), place(row[2:4]), max(zoom * row[4], 0.75), level)
        for index, row in enumerate(state.obstacles)
        for level in [128 if index < fences else 255]
    ]
    centre = zoom * (goal - here) / axis
    spot = centre / max(1, max(abs(centre.real), abs(centre.imag)) / (7 / 16 * size))
    goals = [capsule(spot, spot, size / 16, 255)]
    goals += [capsule(centre, centre, zoom * goal_radius, 128)] if goal_radius else []
    goals += [pointer(spot, gate)] if gate else []
    goals += [capsule(place(a), place(b), 0.75, 128) for a, b in itertools.pairwise(route)]
    own = pointer(0, as_complex(state.dog_headings[dog]))
    return np.array(
        [
            dots(flock[sheep], 128),
            dots((flock + 2 * headings)[sheep & (headings != 0)], 128),
            dots(flock[sheep & marks], 128),
            np.maximum(dots(place(state.dogs)[mates], 255), own),
            np.max([np.zeros((size, size)), *obstacles], axis=0),
            np.max(goals, axis=0),
        ]
    )
