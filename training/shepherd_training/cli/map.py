"""`shepherd map`"""

import argparse
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import check_name
from shepherd_gym.core.files import atomic_write
from shepherd_gym.core.parsing import parse_assignments
from shepherd_gym.engine.config import MAP_KEYWORDS
from shepherd_gym.world.farm_map import FarmMap
from shepherd_gym.world.maps.reading import survey_map
from shepherd_training.cli import options
from shepherd_training.reports import output
from shepherd_training.tasks.task import Task

if TYPE_CHECKING:
    from shepherd_gym.world.maps.survey import Survey

_SETTINGS = (*MAP_KEYWORDS[1:], "flock")
_SIZE = 1280


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a map, or sample")
    parser.add_argument("--out", type=Path, metavar="FILE", help="draw it in this .png")
    parser.add_argument(
        "--close-up", action="store_true", help="draw only the paddocks of the move and its route"
    )
    parser.add_argument(
        "--size", type=int, metavar="PIXELS", help=f"the picture's width (default: {_SIZE})"
    )
    parser.add_argument("--theme", help="meadow or paper")
    options.add_set(parser, f"{', '.join(_SETTINGS[:-1])} or {_SETTINGS[-1]}")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    settings = parse_assignments(arguments.set)
    for name in settings:
        check_name("setting", name, _SETTINGS)
    if arguments.out:
        from shepherd_gym.rendering.panel import Style

        check_name("kind of file", arguments.out.suffix.lower(), [".png"])
        style = Style(size=_SIZE).updated(size=arguments.size, theme=arguments.theme)
    else:
        options.report_ignored(arguments, "there is no --out", "size", "theme", "close_up")

    survey = survey_map(arguments.file, settings.get("gates"))
    farm, routes, notes, failure = survey.farm(), list[Array](), list(survey.notes), None
    if settings.keys() - {"gates"} or survey.names_a_move():
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                farm, routes = _move(arguments.file, settings)
            notes += [str(each.message) for each in caught]
        except ValueError as error:
            failure = error  # the table and the picture help to mend it
    report = _report(survey, farm, routes, list(dict.fromkeys(notes)))
    (output.print_json if arguments.json else _print)(report)
    if arguments.out:
        if arguments.close_up and not routes:
            options.report_ignored(arguments, "there is no route", "close_up")
        _draw(farm, routes, arguments.out, style, close_up=arguments.close_up and bool(routes))
        output.tell(f"Saved {arguments.out}")
    if failure:
        raise failure


def _move(file: str, settings: dict[str, Any]) -> tuple[FarmMap, list[Array]]:
    """The farm and the routes that the env has, in metres."""
    task = Task("Shepherd-Farm-v0", {"map": file, "flock": "strombom", **settings})
    simulation = task.simulation()
    simulation.reset({0: np.random.default_rng(0)}, {})
    scenario: Any = simulation.scenario_of(0)
    farm = scenario.farm_map()
    metres = farm.metres_per_unit
    return farm.scaled(metres), [metres * route for route in scenario.routes()]


def _report(
    survey: "Survey", farm: FarmMap, routes: list[Array], notes: list[str]
) -> dict[str, Any]:
    neighbours: list[set[int]] = [set() for _ in farm.paddocks]
    for one, other in survey.joined:
        if one != other:
            neighbours[one].add(other + 1)
            neighbours[other].add(one + 1)
    paddocks = [
        {
            "number": at + 1,
            "name": paddock.name,
            "role": "to" if at == farm.target else "from" if at in farm.starts else "",
            "point": survey.point_in(at),
            "hectares": round(paddock.size / 1e4, 2),
            "gates_to": sorted(neighbours[at]),
        }
        for at, paddock in enumerate(farm.paddocks)
    ]
    return {
        "origin": [round(survey.plane.longitude, 7), round(survey.plane.latitude, 7)],
        "paddocks": paddocks,
        "gates": len(farm.gates),
        "water": len(farm.water),
        "buildings": len(farm.buildings),
        "route_metres": [round(np.hypot(*np.diff(each, axis=0).T).sum()) for each in routes],
        "notes": notes,
    }


def _print(report: dict[str, Any]) -> None:
    output.print_table(
        ["#", "Paddock", "Role", "A point in it", "Gates to", "Hectares"],
        (
            [
                *(str(row[key]) for key in ("number", "name", "role", "point")),
                ", ".join(map(str, row["gates_to"])),
                f"{row['hectares']:,.2f}",
            ]
            for row in report["paddocks"]
        ),
        text_columns=5,
    )
    counts = "Open gates: {gates}. Bodies of water: {water}. Buildings: {buildings}."
    routes = [f"Route: {length:,} m." for length in report["route_metres"]]
    print(counts.format(**report), *routes)
    for note in report["notes"]:
        output.tell(note)


def _draw(farm: FarmMap, routes: list[Array], path: Path, style: Any, *, close_up: bool) -> None:
    from PIL import Image

    from shepherd_gym.rendering.farm import FarmPicture, draw_map
    from shepherd_gym.rendering.pixels import as_array
    from shepherd_gym.rendering.theme import THEMES

    names = [each.name or f"#{number}" for number, each in enumerate(farm.paddocks, 1)]
    shown = (*farm.starts, farm.target) if close_up else range(len(farm.paddocks))
    points = np.concatenate([*(farm.paddocks[at].outline for at in shown), *routes])
    picture = draw_map(FarmPicture(farm, routes, names), points, style.size, THEMES[style.theme])
    with atomic_write(path) as temporary:
        Image.fromarray(as_array(picture)).save(temporary)
