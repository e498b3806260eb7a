"""The encoder `sectors`, in plain NumPy."""

import numpy as np


def encode(fields, goal_scale):
    """The features of one observation's fields, which begin with `sheep`."""
    rows, *others = (np.asarray(each, float) for each in fields.values())
    rows = rows[rows[:, -1] > 0]
    groups = [rows] if rows.shape[1] == 5 else [rows[rows[:, 4] == mark] for mark in (0, 1)]
    goal = goal_scale * complex(*fields["goal"])
    return np.hstack([*(_group(group, goal) for group in groups), *map(np.ravel, others)])


def _polar(vector):
    direction = vector / abs(vector) if vector else 0j
    return direction.real, direction.imag, np.sqrt(abs(vector))


def _group(rows, goal):
    if not len(rows):
        return np.zeros(58)
    places, headings = rows[:, 0] + 1j * rows[:, 1], rows[:, 2] + 1j * rows[:, 3]
    nearness, edge = 1 / (1 + 2 * abs(places)), np.cos(np.pi / 8)
    turns = np.angle(places)[:, np.newaxis] - np.pi / 8 * np.arange(16)
    weights = np.maximum(np.cos(turns) - edge, 0) / (1 - edge)
    centre, crowd = places.mean(), weights.sum(axis=0)
    apart, to_go = abs(places - centre), abs(places - goal)
    scores = nearness, apart * (1 - nearness / 100), to_go
    nearest, straggler, outermost = places[np.argmax(scores, axis=1)]
    heading = np.average(headings, weights=nearness)
    return np.hstack(
        [
            (weights * nearness[:, np.newaxis]).max(axis=0),
            crowd / (crowd + 2),
            *map(_polar, (centre, nearest, straggler, outermost, goal - centre, goal - outermost)),
            np.sqrt([apart.mean(), apart.max(), to_go.mean()]),
            (heading.real, heading.imag, np.average(abs(headings), weights=nearness)),
            (len(rows) / (len(rows) + 8), 1),
        ]
    )
