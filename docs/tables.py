"""Fill the parts that the manual takes from the code: `python docs/tables.py [PAGE...]`.

A part stands between `<!-- KIND -->` or `<!-- KIND: module:Name -->`, and `<!-- end -->`.
`MAKERS` has the kinds.
"""

import argparse
import collections
import dataclasses
import importlib
import re
import sys
import tomllib
from pathlib import Path

from docs.api import entries, wrapped
from docs.baselines import score_table
from shepherd_baselines.planning.guided import GuidedPlanner
from shepherd_baselines.planning.unguided import Planner
from shepherd_gym.core.checks import load_object
from shepherd_gym.core.files import write_text
from shepherd_gym.engine.config import load_model
from shepherd_gym.models import registry
from shepherd_gym.registry import model_of, paper_ids
from shepherd_gym.scenarios.farm import scenario as farm
from shepherd_gym.scenarios.trial import base, course, gather, pen, shed
from shepherd_training import Task, cli
from shepherd_training.cli import options
from shepherd_training.reports.tables import markdown_table
from shepherd_training.tasks.task import has_flock, short_name

PAGES = sorted(Path(__file__).parent.rglob("*.md"))
WORDS = tomllib.loads((Path(__file__).parent / "envs" / "words.toml").read_text(encoding="utf-8"))


def shown(value):
    if isinstance(value, float):
        return f"{value:.6g}"
    return "see text" if dataclasses.is_dataclass(value) else f"`{value!r}`".replace("'", '"')


def parameter_table(reference):
    source = load_object(reference)
    values = getattr(source, "default_params", None) or source()
    rows = []
    for field in dataclasses.fields(values):
        about, value = field.metadata, getattr(values, field.name)
        unit = "" if value is None else about.get("unit", "")
        default = f"{value if type(value) is int else shown(value)} {unit}"
        rows.append([f"`{field.name}`", about.get("symbol", ""), default.strip(), about["meaning"]])
    return markdown_table(["Name", "Symbol", "Default", "Meaning"], rows)


def planner_table():
    """The two planners have the same constants, with defaults of their own."""
    both, rows = (GuidedPlanner.default_params, Planner.default_params), []
    for field in dataclasses.fields(GuidedPlanner.default_params):
        defaults = (shown(getattr(params, field.name)).strip("`") for params in both)
        rows.append([f"`{field.name}`", *defaults, field.metadata["meaning"]])
    return markdown_table(["Name", "Guided", "Unguided", "Meaning"], rows)


def env_table():
    rows = []
    for env_id in paper_ids():
        model = load_model(model_of(env_id))
        shepherds, name = ", ".join(f"`{name}`" for name in model.shepherds), short_name(env_id)
        link = f"[`{env_id}`](envs/{name.lower()}.md)"
        rows.append([link, WORDS["envs"][name]["brief"], shepherds])
    return markdown_table(["Id", "Task", "Baselines"], rows)


def parameter_class_table():
    ids = {}
    for env_id in paper_ids():
        kind = type(load_model(model_of(env_id)).default_params)
        home = kind.__module__.removesuffix(".params")  # a model that is a package re-exports it
        ids.setdefault(f"`{home}.{kind.__name__}`", []).append(short_name(env_id))
    return markdown_table(["Class", "Ids"], ([name, ", ".join(each)] for name, each in ids.items()))


def behaviour_table():
    ids = {}
    for env_id in paper_ids():
        if names := load_model(model_of(env_id)).behaviour:
            ids.setdefault(", ".join(f"`{name}`" for name in names), []).append(short_name(env_id))
    rows = ([", ".join(each), names] for names, each in ids.items())
    return markdown_table(["Ids", "Behaviour parameters"], rows)


def flock_table():
    rows = []
    for name in registry._flocks:
        scenario = Task("Shepherd-Gather-v0", {"flock": name}).components()[0].scenario
        reach = f"{scenario.reach:g} {scenario.flock.length_unit}"
        sizes = "{} to {}".format(*scenario.sheep_range)
        rows.append(
            [f"`{name}`", reach, str(scenario.ticks_in_step), sizes, f"{scenario.step_limit():,}"]
        )
    return markdown_table(
        ["Flock", "Reach", "Ticks in a step", "Sheep", "Steps allowed on Gather"], rows
    )


def length_table():
    tasks = {env_id: Task(env_id) for env_id in paper_ids() if has_flock(Task(env_id))}
    tasks |= {name: Task("Shepherd-Gather-v0", {"flock": name}) for name in registry._flocks}
    rows = []
    for name, task in tasks.items():
        [view] = task.components()[0].sensor.views
        lengths = (view[each] for each in ("reach", "near", "field", "body_radius"))
        rows.append([f"`{name}`", *(f"{length:.7g}" for length in lengths)])
    return markdown_table(["Id, or a scenario's flock", "Reach", "Near", "Field", "Body"], rows)


def span(fewest, most):
    return f"{fewest:g}" if fewest == most else f"{fewest:g} to {most:g}"


def level_table():
    presets = base.BuiltinScenario.levels
    rows = {
        f"`{name}`": {at: presets[at].get(name, "off") for at in presets}
        for name in presets["hard"]
    }
    rows |= {
        "Groups of sheep, except on Shed": {at: span(*each) for at, each in base.GROUPS.items()},
        "Gather: distance to the first group": {
            at: span(*each) for at, each in gather.DISTANCES.items()
        },
        "Pen: side": pen.SIDES,
        "Pen: opening": pen.OPENINGS,
        "Course: gates": {at: span(*each) for at, each in course.GATES.items()},
        "Course: opening": course.OPENINGS,
        "Shed: sheep": {at: span(*each) for at, each in shed.SIZES.items()},
        "Shed: share that is marked": {
            at: f"1/{1 / each:g}" for at, each in shed.MARKED_SHARES.items()
        },
    }
    cells = ([name, *map(str, values.values())] for name, values in rows.items())
    return markdown_table(["Lengths in reaches", *(f"`{level}`" for level in presets)], cells)


def farm_table():
    rows = {
        "Paddocks": lambda style: span(*style.paddocks),
        "Gates on the route": lambda style: span(*style.gates),
        "A gate's width": lambda style: span(*style.gate_width),
        "Paddocks in which sheep start": lambda style: span(*style.starts),
        "Ponds and buildings": lambda style: span(*style.features),
        "Share of the fences that are hedges": lambda style: f"{style.hedges:g}",
        "A lane, bent paddocks, and gates that lead astray": lambda style: (
            "yes" if style.maze else "no"
        ),
    }
    cells = [[name, *map(text, farm.STYLES.values())] for name, text in rows.items()]
    cells.append(
        ["[Time](#time) for each reach of work", *map(str, farm.TIME_FOR_A_REACH.values())]
    )
    return markdown_table(["Lengths in reaches", *(f"`{level}`" for level in farm.STYLES)], cells)


def command_parser(name):
    parser = argparse.ArgumentParser(f"shepherd {name}", add_help=False, allow_abbrev=False)
    importlib.import_module(f"{cli.__name__}.{name}").add_arguments(parser)
    return parser


def usage(action):
    """How an argument is typed, such as `--goal X Y` or `FILE...`."""
    value = action.metavar or action.dest.upper()
    if action.choices and not action.metavar:
        value = f"{{{','.join(action.choices)}}}"
    if isinstance(value, tuple):
        value = " ".join(value)
    value = {0: "", "+": f"{value}...", "*": f"[{value}...]", "?": f"[{value}]"}.get(
        action.nargs, value
    )
    return " ".join([*action.option_strings[-1:], value]).strip()


def command_table():
    rows = []
    for name, summary in cli._COMMANDS.items():
        actions = command_parser(name)._actions
        needed = [usage(each) for each in actions if each.required or not each.option_strings]
        rows.append([f"[`{' '.join([name, *needed])}`](#{name})", summary])
    return markdown_table(["`shepherd ...`", "Use it to"], rows)


def arguments_of(name):
    for action in command_parser(name)._actions:
        meaning = (action.help or "") % vars(action)
        yield usage(action), meaning.replace(options.AGENT_HELP, "an [agent](#agents)")


def command_sections():
    """Each argument is described once: as a common one, or under the first command that has it."""
    arguments = {name: list(arguments_of(name)) for name in cli._COMMANDS}
    counts = collections.Counter(each for own in arguments.values() for each in own)
    common = {"Common arguments": [each for each, count in counts.items() if count > 2]}
    homes, sections = {}, []
    for name, own in (common | arguments).items():
        groups = collections.defaultdict(list)
        for argument in own:
            groups[homes.setdefault(argument, name)].append(argument)
        lines = [f"- `{typed}`: {meaning}" for typed, meaning in groups.pop(name, [])]
        for home, group in groups.items():
            flags = ", ".join(f"`{typed.split()[0]}`" for typed, _ in group)
            lines.append(f"- {flags}: see [{home.lower()}](#{home.lower().replace(' ', '-')})")
        sections.append(f"## {name}\n\n" + "".join(wrapped(line, "  ") + "\n" for line in lines))
    return "\n".join(sections)


MAKERS = {
    "envs": env_table,
    "parameters": parameter_table,
    "planners": planner_table,
    "parameter classes": parameter_class_table,
    "behaviour": behaviour_table,
    "flocks": flock_table,
    "lengths": length_table,
    "levels": level_table,
    "farms": farm_table,
    "scores": score_table,
    "command table": command_table,
    "commands": command_sections,
    "api": entries,
}
PART = re.compile(rf"(<!-- ({'|'.join(MAKERS)})(?:: (\S+))? -->\n).*?(<!-- end -->)", re.DOTALL)


def filled(text):
    def fill(part):
        opening, kind, reference, closing = part.groups()
        made = MAKERS[kind](reference) if reference else MAKERS[kind]()
        return f"{opening}\n{made}\n{closing}"

    return PART.sub(fill, text)


def filled_page(path, contents):
    """The page's text, with each content between `<!-- its key -->` and `<!-- end -->`."""
    text = path.read_text(encoding="utf-8")
    for marker, content in contents.items():
        if not (found := re.search(rf"<!-- {marker} -->\n(.*?)<!-- end -->", text, re.DOTALL)):
            sys.exit(f"{path} has no <!-- {marker} --> and <!-- end -->.")
        text = f"{text[: found.start(1)]}\n{content}\n{text[found.end(1) :]}"
    return text


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:] or PAGES):
        text = page.read_text(encoding="utf-8")
        if (current := filled(text)) != text:
            write_text(page, current)
