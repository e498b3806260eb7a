"""Each model's tick beside the plain NumPy statement that the tests check it against."""

import numpy as np

from shepherd_training.experiments.speed.measuring import in_turns, typical_turn
from shepherd_training.experiments.speed.workloads import Replays, timed
from shepherd_training.reports.tables import markdown_table
from shepherd_training.tasks.task import Task, short_name
from tests.helpers import direction
from tests.reference import ellipse, jadhav, pasture, social_force, strombom, vicsek

STATES = 16
rng = np.random.default_rng(0)

# Each takes a model's parameters and a state, and returns a function that makes the next tick.


def strombom_tick(params, state):
    sheep, headings = state.sheep[state.on_field], state.sheep_headings[state.on_field]

    def tick():
        noise, chance = direction(rng.random(len(sheep))), rng.random(len(sheep))
        moves = strombom.next_headings(params, sheep, headings, state.dogs, noise, chance)
        return sheep + params.sheep_speed * moves

    return tick


def social_force_tick(params, state):
    return lambda: social_force.tick(
        state.sheep, state.dogs, state.dog_headings, params, *rng.random((2, len(state.sheep)))
    )


def jadhav_tick(params, state):
    sheep, count = state.sheep, len(state.sheep)

    def tick():
        partners = jadhav.draw_partners(sheep, rng.random((count, count)), params)
        headings, moves = jadhav.steer_sheep(
            sheep, state.sheep_headings, state.dogs, *partners, direction(rng.random(count)), params
        )
        return sheep + params.sheep_speed * moves[:, None] * headings

    return tick


def fatigue_tick(params, state):
    move, fatigue = jadhav_tick(params, state), state.sheep_variables["fatigue"]

    def tick():
        load = jadhav.sheep_load(state.sheep, state.dogs, as_run=False)
        return move(), jadhav.three_compartments(load, fatigue, load, 0.1, 0.02, gain=1)

    return tick


def vicsek_tick(params, state):
    sheep, angles = state.sheep, state.sheep_variables["heading_angle"]

    def tick():
        free = vicsek.free_velocities(params, sheep, angles, rng.random(len(sheep)))
        return vicsek.cost(params, vicsek.moved(params, sheep, free, state.dogs), state.dogs)

    return tick


def ellipse_tick(params, state):
    variables = np.array([5.0, 0, 0, 0, 2, 1])  # its cost is the same in every state
    return lambda: ellipse.cost(params, ellipse.step(params, variables, 0.1, 0.1, 0.1))


def pasture_tick(params, state):
    ground, present = pasture.Ground(state.obstacles), state.on_field
    headings, speeds = pasture.bearing(state.sheep_headings), state.sheep_variables["speed"]
    sheep = pasture.Animals(*(part[present] for part in (state.sheep, headings, speeds, headings)))
    return lambda: pasture.sheep_tick(ground, sheep, state.dogs, rng.random((3, present.sum())))


TICKS = {
    "Shepherd-Strombom-v0": strombom_tick,
    "Shepherd-StrombomSplit-v0": strombom_tick,
    "Shepherd-SocialForce-v0": social_force_tick,
    "Shepherd-Jadhav-v0": jadhav_tick,
    "Shepherd-Fatigue-v0": fatigue_tick,
    "Shepherd-Vicsek-v0": vicsek_tick,
    "Shepherd-Ellipse-v0": ellipse_tick,
    "Shepherd-Pasture-v0": pasture_tick,
}


def compare(env_id):
    replays = Replays(Task(env_id))
    simulation = replays.task.simulation(STATES)
    replays.moments.restore(simulation.batch)
    ticks = [TICKS[env_id](simulation.model.params, simulation.state(env)) for env in range(STATES)]
    plain = timed(lambda: [tick() for tick in ticks], STATES)
    ours, theirs = typical_turn(in_turns([replays.tick(), plain], seconds=1.0))
    return f"{theirs / ours:,.0f}"


def report():
    return markdown_table(["", *map(short_name, TICKS)], [["Times as fast", *map(compare, TICKS)]])
