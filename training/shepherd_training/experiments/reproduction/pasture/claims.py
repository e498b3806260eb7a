"""Claims (a) to (d) of the draft, which gives them in words alone."""

from collections.abc import Iterator

from shepherd_training.experiments.reproduction.claims import (
    ALWAYS,
    HIGHER,
    LOWER,
    Claim,
    Published,
    comparison,
    share_claim,
)
from shepherd_training.experiments.reproduction.study import Sample, Studies


def claims(studies: Studies) -> Iterator[Claim]:
    yield from _strombom(studies)
    yield from _arcs(studies)
    yield from _priority(studies)
    yield _success_gap(
        "The proposal depends less on n: at n = 20, its success less that of `strombom`",
        *(
            studies["neighbours"].at(agent=agent, neighbours=20)
            for agent in ("arc-weighted-priority", "strombom")
        ),
    )


def _strombom(studies: Studies) -> Iterator[Claim]:
    seeing, local = (studies["shepherds"].at(agent=name) for name in ("strombom", "strombom-local"))
    half, few = (studies["neighbours"].at(agent="strombom", neighbours=n) for n in (55, 20))
    for neighbours, sample in ((99, seeing), (55, half)):
        text = f"(a) Success of `strombom` at n = {neighbours}"
        yield share_claim(text, ALWAYS, sample["success"])
    yield _success_gap("(a) Success of `strombom`, n = 55 less n = 20", half, few)
    yield _success_gap("(a) Success of `strombom` less that of `strombom-local`", seeing, local)


def _arcs(studies: Studies) -> Iterator[Claim]:
    shepherds, global_arcs = studies["shepherds"], studies["global_arcs"]
    for sight, arcs, straight in (
        ("global", global_arcs, shepherds.at(agent="strombom")),
        ("local", shepherds, shepherds.at(agent="strombom-local")),
    ):
        for agent in ("arc", "arc-weighted"):
            text = f"(b) Splits a minute with {sight} sight, `{agent}` less the straight route"
            yield _mean_gap(text, LOWER, "splits", arcs.at(agent=agent), straight)
    for sight, arcs, ending in (
        ("global sight", global_arcs, ""),
        ("priority", shepherds, "-priority"),
    ):
        constant, weighted = (arcs.at(agent=route + ending) for route in ("arc", "arc-weighted"))
        text = f"(c) Seconds to succeed with {sight}, the constant arc less the weighted"
        yield _mean_gap(text, HIGHER, "seconds", constant.successes, weighted.successes)


def _priority(studies: Studies) -> Iterator[Claim]:
    for study, agent, detail in (
        ("shepherds", "arc", ""),
        ("shepherds", "arc-weighted", ""),
        ("no_blind_wedge", "arc-weighted", " with no blind wedge"),
    ):
        priority, furthest = (studies[study].at(agent=agent + end) for end in ("-priority", ""))
        gain = f"of `{agent}`{detail}, with priority less without"
        yield _success_gap(f"(d) Success {gain}", priority, furthest)
        yield _mean_gap(f"(d) Reversals a minute {gain}", LOWER, "reversals", priority, furthest)


def _mean_gap(text: str, published: Published, column: str, first: Sample, second: Sample) -> Claim:
    return comparison(text, published, first.mean(column), second.mean(column))


def _success_gap(text: str, better: Sample, worse: Sample) -> Claim:
    return comparison(text, HIGHER, better.success_rate(), worse.success_rate(), percent=True)
