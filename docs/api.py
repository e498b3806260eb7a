"""The entries of api.md, read from the source without running it. `tables.py` puts them in."""

import functools
import math
import textwrap

import griffe

WIDTH, SIGNATURE_WIDTH = 100, 90
STARS = {griffe.ParameterKind.var_positional: "*", griffe.ParameterKind.var_keyword: "**"}
PACKAGES = ("shepherd_gym", "shepherd_baselines", "shepherd_training")

# These classes also have members that only the package itself may use. The others promise all.
PROMISED_MEMBERS = {
    "Batch": "episodes sheep dogs obstacles commands workspace arrays",
    "Flock": "default_params default_num_sheep default_action_repeat default_max_ticks "
    "reward_weights shepherds behaviour sheep_rows dog_columns sensed_dog_columns failures "
    "length_unit sheep_range max_steps fitted metres_per_unit reach_metres "
    "params num_sheep num_dogs scales tick_seconds dog_turn_in_tick sheep_leave own_obstacles "
    "buildings draw_start begin advance measure_potential make_workspace",
    "Match": "simulation running start step tick states",
    "NumpyFlock": "reach spacing dog_step default_params sheep_range max_steps sheep_rows "
    "herd_fields dog_columns tick_seconds move",
    "Observation": "shapes space fill",
    "Parameters": "packed",
    "Run": "folder task algorithm steps seed make_env load_policy read_progress best_of",
    "Scenario": "max_steps reward_weights reach num_sheep num_dogs draw_obstacles draw_start "
    "solved aim potential progress sketch routed wall_margin distances_to_go",
    "Scales": "goal_x goal_y goal_radius field reach spacing flock_radius standoff body_radius "
    "dog_step",
    "SheepSetExtractor": "forward",
    "Shepherd": "default_params memory_size params memory check_model prepare decide",
    "Task": "env_id keywords",
    "Viewpoint": "model views",
}
# Users are handed these, or subclass them, and never call them.
NOT_CONSTRUCTED = (
    "Batch Demonstrations Flock FlockMetrics NumpyFlock Observation Parameters Run "
    "Scenario Shepherd State "
    "Strategy Viewpoint"
)
FUNCTIONS_AS_A_LIST = ("shepherd_gym.extend",)  # they are many, and small
DESCRIBED_ELSEWHERE = ("ReadOptions",)  # its fields are flags, in commands.md


@functools.cache
def source():
    loader = griffe.GriffeLoader(allow_inspection=False)
    for package in PACKAGES:
        loader.load(package)
    return loader.modules_collection


def entries(reference):
    """The entry of `module:Name`, or one for each name in a module's `__all__`."""
    module_name, _, only = reference.partition(":")
    module = source()[module_name]
    names = [only] if only else list(map(str, module.exports))
    constants = [name for name in names if name.isupper() or name.startswith("__")]
    parts = [wrapped(f"Constants: `{'`, `'.join(constants)}`.")] if constants else []
    things = [module[name] for name in names if name not in constants]
    brief = [each for each in things if each.is_function and module_name in FUNCTIONS_AS_A_LIST]
    parts += [entry(each) for each in things if each not in brief]
    if brief:
        parts += ["### Functions", "\n".join(map(member_entry, brief))]
    return "\n\n".join(parts) + "\n"


def entry(thing):
    """A member without a docstring gets no line, so another docstring must name it."""
    called = thing.is_function or (thing.parameters and thing.name not in NOT_CONSTRUCTED.split())
    listed = thing.is_class and thing.name not in DESCRIBED_ELSEWHERE
    members = promised_members(thing) if listed else []
    parts = [
        f"### `{thing.name}`",
        f"```python\n{signature(thing, SIGNATURE_WIDTH)}\n```" if called else "",
        thing.docstring.value,
        "\n".join(member_entry(each) for each in members if each.docstring),
    ]
    return "\n\n".join(filter(None, parts))


def promised_members(owner):
    if owner.name in PROMISED_MEMBERS:
        return [owner[name] for name in PROMISED_MEMBERS[owner.name].split()]
    return [member for name, member in owner.members.items() if not name.startswith("_")]


def member_entry(member):
    head = signature(member) if member.is_function else member.name
    return wrapped(f"- `{head}`: {member.docstring.value}", "  ")


def signature(thing, width=math.inf):
    """A function's or a constructor's call without its types, a line to an argument if too wide."""
    arguments = []
    for parameter in thing.parameters:
        if parameter.kind is griffe.ParameterKind.keyword_only and not any(
            each.startswith("*") for each in arguments
        ):
            arguments.append("*")
        if parameter.name not in ("self", "cls"):
            arguments.append(argument(parameter))
    listed = ", ".join(arguments)
    if len(f"{thing.name}({listed})") > width:
        listed = "\n" + "".join(f"    {each},\n" for each in arguments)
    return f"{thing.name}({listed})".replace("'", '"')


def argument(parameter):
    name, default = parameter.name, parameter.default
    if parameter.kind in STARS:
        return STARS[parameter.kind] + name
    if isinstance(default, griffe.ExprName):  # a private constant: show its value
        default = source()[default.canonical_path].value
    elif isinstance(default, griffe.ExprCall | griffe.ExprLambda):
        default = "..."
    return name if default is None else f"{name}={default}"


def wrapped(text, indent=""):
    words = " ".join(text.split())
    return textwrap.fill(words, WIDTH, subsequent_indent=indent, break_on_hyphens=False)
