"""Jadhav's flock and dog, and the report's fatigue, as plain NumPy."""

import numpy as np

from tests.helpers import unit


def pair_distances(sheep):
    """(sheep, sheep), with infinity from a sheep to itself."""
    distances = np.linalg.norm(sheep[:, None] - sheep, axis=-1)
    np.fill_diagonal(distances, np.inf)
    return distances


def dog_distances(sheep, dogs):
    """(sheep, dogs)."""
    return np.linalg.norm(sheep[:, None] - dogs, axis=-1)


def draw_partners(sheep, lots, params):
    """Who attracts and who aligns each sheep, by selection sampling on (sheep, sheep) lots."""
    count = len(sheep)
    perceived = min(count - 1, count if params.neighbours is None else params.neighbours)
    nearest = np.argsort(pair_distances(sheep), axis=1, kind="stable")[:, :perceived]
    attracts, aligns = np.zeros((2, count, count), bool)
    everyone = np.arange(count)
    for seen, others in enumerate(np.sort(nearest).T):
        lot = lots[everyone, others] * (perceived - seen)
        attracts[everyone, others] = lot < params.attracting - attracts.sum(axis=1)
        aligns[everyone, others] = lot < params.aligning - aligns.sum(axis=1)
    return attracts, aligns


def steer_sheep(sheep, headings, dogs, attracts, aligns, noise, params):
    """The new headings, and which sheep move."""
    toward = unit(sheep - sheep[:, None])
    crowds = pair_distances(sheep) < params.repulsion_range
    alarms = dog_distances(sheep, dogs) <= params.detection_range
    calm = params.inertia * headings - params.repulsion * unit((crowds[..., None] * toward).sum(1))
    flight = (
        params.attraction * unit((attracts[..., None] * toward).sum(1))
        + params.alignment * unit(aligns @ headings)
        + params.dog_repulsion * (alarms[..., None] * unit(sheep[:, None] - dogs)).sum(1)
        + params.noise * noise
    )
    moves = crowds.any(1) | alarms.any(1)
    return np.where(moves[:, None], unit(calm + alarms.any(1)[:, None] * flight), headings), moves


def dog_mode(sheep, dog):
    if dog_distances(sheep, dog).min() <= 2:
        return "close"
    radius = np.linalg.norm(sheep - sheep.mean(0), axis=1).max()
    return "collect" if radius >= 2 * len(sheep) ** (2 / 3) else "drive"


def steer_dog(sheep, dog, heading, noise):
    """The scripted dog's new heading."""
    mode, centre = dog_mode(sheep, dog), sheep.mean(0)
    if mode == "close":
        return heading
    if mode == "collect":
        stray = sheep[np.linalg.norm(sheep - centre, axis=1).argmax()]
        aim = stray + 2 * unit(stray - centre)
    else:
        aim = centre + 2 * np.sqrt(len(sheep)) * unit(centre)
    return unit(unit(aim - dog) + 0.3 * noise)


def sheep_load(sheep, dogs, as_run):
    flight = 0.8 * np.maximum(0, 1 - dog_distances(sheep, dogs) / 12).sum(1)
    social = 0.2 * (1 - pair_distances(sheep).min(1) / 2)
    return np.minimum(1, flight + (social if as_run else np.maximum(0, social)))


def mode_load(sheep, dog, flock_speed):
    return {"close": 0, "collect": 0.6, "drive": 0.6 * flock_speed / 1.5}[dog_mode(sheep, dog)]


def three_compartments(active, fatigued, load, fatigue_rate, recovery_rate, gain):
    """The new active and fatigued fractions, with the controller as the report's three cases."""
    resting = 1 - active - fatigued
    drive = gain * np.where((active < load) & (resting < load - active), resting, load - active)
    new_active = np.clip(active + drive - fatigue_rate * active, 0, 1)
    new_fatigued = np.clip(fatigued + fatigue_rate * active - recovery_rate * fatigued, 0, 1)
    return new_active, np.minimum(new_fatigued, 1 - new_active)
