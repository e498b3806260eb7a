"""Whether a flock can be herded, which no replay shows.

The real dog follows the real sheep, so a flock that wanders by itself can score as well as one
that a dog turns.
"""

from collections.abc import Callable, Sequence
from typing import Any

from shepherd_gym.compiler.jit import Array
from shepherd_training.evaluation.episodes import Episodes, evaluate
from shepherd_training.fitting.search import Search
from shepherd_training.fitting.subject import Subject
from shepherd_training.tasks.seeds import training_seeds, validation_seeds

AGENTS = ("scripted", "learned")
CHOOSER = "learned"  # which copes with more flocks
HERDABLE = 0.9


def _play(subject: Subject, agent: str, seeds: Sequence[int]) -> Episodes:
    return evaluate(subject.task(level="medium"), agent, seeds)


def herd(subject: Subject, episodes: int, seed: int) -> list[dict[str, Any]]:
    seeds = validation_seeds(seed, episodes)
    wins = {agent: int(_play(subject, agent, seeds).success.sum()) for agent in AGENTS}
    return [{"agent": agent, "wins": wins[agent], "episodes": episodes} for agent in AGENTS]


def most_herdable(
    search: Search, best: Array, episodes: int, seed: int, tell: Callable[[str], None]
) -> Array:
    """`best` if it can be herded. Else, of the fits as good as it, that which is herded most."""

    def merit(point: Array) -> tuple[int, float]:
        played = _play(search.subject_at(point), CHOOSER, training_seeds(seed, episodes))
        return played.success.sum(), vars(played)["progress"].mean()

    if (own := merit(best))[0] >= HERDABLE * episodes:
        return best
    tell(f"{CHOOSER} herds the best fit in {own[0]} of {episodes} episodes: trying others as good.")
    merits = [(own, best), *((merit(point), point) for point in search.as_good())]
    (wins, _), chosen = max(merits, key=lambda pair: pair[0])
    tell("None is herded better." if chosen is best else f"Took one that it herds in {wins}.")
    return chosen
