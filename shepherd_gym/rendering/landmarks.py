"""The places in a scenario's sketch: the goal, shaded areas, and gates."""

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.rendering.canvas import Canvas
from shepherd_gym.rendering.theme import Colour, Theme
from shepherd_gym.scenarios.sketch import Sketch

# In points, as (beyond the gate, to its left).
_ARROW = np.array([(-19, 5), (-13, 0), (-19, -5)])
_NUMBER = np.array([-15, 13])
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


def draw_gates(canvas: Canvas, sketch: Sketch, theme: Theme, *, in_small: bool) -> None:
    """What lies on the ground: the next gate's light, and each gate's arrow and number."""
    for index, posts in enumerate(sketch.gates):
        colour, (left, right) = _gate_colour(sketch, index, theme), posts
        if lit := index == sketch.next_gate:
            for post in posts:
                canvas.disc(
                    theme.faint(theme.goal, 4 / 8), post, canvas.length(4 if in_small else 7)
                )
        if in_small or not (width := np.hypot(*(left - right))):
            continue
        if lit:  # a solid line would look like a gate that is shut
            for dot in np.linspace(left, right, min(int(width / canvas.length(6)), _MOST_DOTS)):
                canvas.disc(theme.goal, dot, canvas.length(0.9))
        across: Array = (left - right) / width
        axes = canvas.length(1) * np.array([across[::-1] * (1, -1), across])
        if index >= sketch.next_gate:
            canvas.line(colour, posts.mean(axis=0) + _ARROW @ axes, 1.8)
        if len(sketch.gates) > 1:
            canvas.label(colour, left + _NUMBER @ axes, str(index + 1), 20)


def draw_posts(canvas: Canvas, sketch: Sketch, theme: Theme) -> None:
    for index, posts in enumerate(sketch.gates):
        for post in posts:
            canvas.disc(theme.outline, post, canvas.length(3.4))
            lit = index == sketch.next_gate
            canvas.disc(theme.goal if lit else theme.obstacle, post, canvas.length(2.6))


def _gate_colour(sketch: Sketch, index: int, theme: Theme) -> Colour:
    if index == sketch.next_gate:
        return theme.goal
    return theme.faint(theme.ink, 10 / 24 if index < sketch.next_gate else 18 / 24)
