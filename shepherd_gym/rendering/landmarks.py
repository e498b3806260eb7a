"""The places in a scenario's sketch: the goal, shaded areas, and gates."""

import math

import numpy as np

from shepherd_gym.rendering.canvas import Canvas
from shepherd_gym.rendering.theme import Theme
from shepherd_gym.scenarios.sketch import Sketch

# In points, as (beyond the gate, to its left).
_ARROW = np.array([(-19, 5), (-13, 0), (-19, -5)])
_NUMBER = np.array([-12, 19])
_MOST_DOTS = 200


def draw_targets(canvas: Canvas, sketch: Sketch, theme: Theme) -> None:
    """Where the flock must end. The goal is dim while a gate comes first."""
    shade = theme.faint(theme.goal, 2 / 8)
    for corners in sketch.areas:
        canvas.polygon(shade, corners)
    if sketch.goal is not None:
        centre, radius = sketch.goal[:2], max(sketch.goal[2], canvas.length(3))
        due = sketch.next_gate == len(sketch.gates)
        canvas.disc(shade if due else theme.faint(theme.goal, 1 / 8), centre, radius)
        canvas.ring(theme.goal if due else theme.faint(theme.goal, 4 / 8), centre, radius, 1.4)


def draw_next_gate(canvas: Canvas, sketch: Sketch, theme: Theme, *, minimap: bool) -> None:
    """Its light on the ground. A solid line would look like a gate that is shut."""
    if sketch.next_gate == len(sketch.gates):
        return
    left, right = sketch.gates[sketch.next_gate]
    for post in (left, right):
        canvas.disc(theme.faint(theme.goal, 4 / 8), post, canvas.length(4 if minimap else 7))
    dots = min(int(math.dist(left, right) / canvas.length(6)), _MOST_DOTS)
    for dot in np.linspace(left, right, dots):
        canvas.disc(theme.goal, dot, canvas.length(0.9))


def draw_gates(canvas: Canvas, sketch: Sketch, theme: Theme) -> None:
    """Each gate's posts and number and, until it is passed, an arrow that points through it."""
    for index, (left, right) in enumerate(sketch.gates):
        lit, passed = index == sketch.next_gate, index < sketch.next_gate
        for post in (left, right):
            canvas.disc(theme.outline, post, canvas.length(3.4))
            canvas.disc(theme.goal if lit else theme.obstacle, post, canvas.length(2.6))
        colour = theme.goal if lit else theme.faint(theme.ink, 14 / 24 if passed else 1.0)
        across = (left - right) / (math.dist(left, right) or 1.0)
        axes = canvas.length(1) * np.array([across[::-1] * (1, -1), across])
        if not passed:
            canvas.line(colour, (left + right) / 2 + _ARROW @ axes, 1.8)
        if len(sketch.gates) > 1:
            canvas.label(colour, left + _NUMBER @ axes, str(index + 1), 20)
