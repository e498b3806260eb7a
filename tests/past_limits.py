"""Pass each limit in docs/limits.md under a cap on memory, and print the refusals as JSON.

`python -m tests.past_limits` also shows the processor time that each took.
"""

import contextlib
import dataclasses
import io
import itertools
import json
import math
import os
import re
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np

import shepherd_training
from shepherd_baselines import make_agent
from shepherd_baselines.learned.network import Layer, Network
from shepherd_baselines.learned.policy import SHIPPED
from shepherd_baselines.learned.sheep_list import SheepList
from shepherd_gym.analysis import Trajectory, read_tracks
from shepherd_training.cli import main as shepherd
from shepherd_training.fitting.windows import cut_windows
from tests.helpers import SAMPLES, STROMBOM

MEMORY_CAP = 2_000_000_000
PAGE = Path(__file__).parents[1] / "docs" / "limits.md"
STATED = {
    what: int(figure.replace(",", ""))
    for what, figure in re.findall(
        r"^\| ([^|]+) \| ([\d,]+) \|[^|]*\|$", PAGE.read_text(encoding="utf-8"), re.MULTILINE
    )
}


def make(env_id=STROMBOM, **keywords):
    return gym.make(env_id, **keywords)


def pasture(**parts):
    fence = [(0, 0), (0, 50), (50, 50), (50, 0), (10, 0)]
    field = {"fence": fence, "gate": (fence[0], fence[-1])} | parts
    make("Shepherd-Pasture-v0", params={"field": field})


def command(*words):
    with contextlib.redirect_stderr(io.StringIO()) as error:
        if shepherd(list(map(str, words))) == 2:
            raise ValueError(error.getvalue())


def film(*words):
    command("record", STROMBOM, "--out", "film.gif", *words)


def hollow(name, size):
    """A file that takes next to no room on the disk."""
    Path(name).touch()
    os.truncate(name, size)
    return name


def tracks(rows):
    Path("tracks.csv").write_text("time_s,agent,x,y\n" + rows)
    read_tracks("tracks.csv")


def learned(path):
    make_agent("learned", make(), weights=path)


def packed_zeros(size):
    with zipfile.ZipFile("dog.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("about.npy", bytes(size))
    return "dog.npz"


def described(**changes):
    with np.load(SAMPLES / "weights-v1.npz") as sample:
        about = json.dumps(json.loads(sample["about"].item()) | changes)
        np.savez("dog.npz", **{**sample, "about": about})
    return "dog.npz"


def staring(*widths):
    """A dog that encodes each of 1,000 sheep in each of 64 frames, with layers of these widths."""
    network = Network.load(SHIPPED / "Strombom-knn.npz")

    def layers(*sizes):
        pairs = itertools.pairwise(sizes)
        return [Layer(np.zeros(shape), np.zeros(shape[1]), "relu") for shape in pairs]

    dataclasses.replace(
        network,
        encoder=layers(len(network.encoder[0].weight), *widths, 1),
        layers=layers(64 * (2 + SheepList.of(network.layout).others), 2),
        frames=64,
        senses=network.senses | {"k": 1000},
    ).save(Path("dog.npz"))
    return "dog.npz"


def on_map(source):
    make("Shepherd-Farm-v0", map=source)


def zipped_map(files, size):
    with zipfile.ZipFile("map.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for file in range(files):
            archive.writestr(f"{file}.kml", bytes(size))
    on_map("map.zip")


def fence(points):
    Path("fence.json").write_text(f'{{"type": "LineString", "coordinates": [{points}]}}')
    on_map("fence.json")


def set_extractor(width):
    env = make(observation="knn")
    shepherd_training.SheepSetExtractor(env.observation_space, env.unwrapped.layout, width=width)


def still(frames, sheep):
    return Trajectory(np.arange(frames), np.zeros((frames, sheep, 2)), np.ones((frames, 1, 2)))


def sets(**settings):
    return [word for name, value in settings.items() for word in ("--set", f"{name}={value}")]


# Each is given its limit plus one. Those that ignore it go far beyond.
ATTEMPTS = {
    "Sheep": lambda n: make(num_sheep=n),
    "Dogs": lambda n: make(num_dogs=n),
    "Obstacles": lambda n: make(obstacles=[{"disc": [50, 50, 1]}] * n),
    "Stretches of fence and trees in a pasture": lambda n: pasture(trees=[(9, 9, 1)] * (n - 4)),
    "A pasture's start discs, or its barn's corners": lambda n: pasture(barn=[(9, -9)] * n),
    "`grid_size`": lambda n: make(observation="grid", grid_size=n),
    "Sheep listed by `knn` or `vision`": lambda n: make(observation="knn", k=n),
    "Envs in a batch": lambda n: gym.make_vec(STROMBOM, n),
    "Numbers in a batch": lambda n: gym.make_vec(STROMBOM, 60_000, num_sheep=100_000),
    "Envs that `render()` draws as arrays": lambda n: gym.make_vec(
        STROMBOM, n, render_mode="rgb_array"
    ).render(),
    "`hold`": lambda n: make("Shepherd-Pen-v0", hold=n),
    "Sheep on Shed": lambda n: make("Shepherd-Shed-v0", num_sheep=n),
    "`delay`": lambda n: make(delay=n),
    "A factor for `vary`": lambda n: make(vary=n),
    "Threads": lambda n: make(num_threads=n),
    "`max_ticks`": lambda n: make(max_ticks=n),
    "A coordinate of a start or an obstacle": lambda n: make().reset(options={"dogs": [[n, 0]]}),
    "A coordinate of a pasture": lambda n: pasture(goal=(0, -n)),
    "A parameter or a reward weight": lambda n: make(params={"field_size": n}),
    "Bytes in a [map](maps.md)": lambda n: on_map(hollow("huge.kml", n)),
    "Unpacked bytes in a zip or KMZ": lambda n: zipped_map(1, n),
    "Map files in a zip": lambda n: zipped_map(n, 0),
    "Features in a map": lambda n: on_map({"type": "FeatureCollection", "features": [{}] * n}),
    "Vertices in a map": lambda n: fence(",".join(["[0,0]"] * n)),
    "Kilometres across a map": lambda n: fence(f"[0,0],[{n / 111},0]"),
    "The planner's `samples`": lambda n: make_agent("planner", make(), samples=n),
    "Numbers in the planner's plans and copies": lambda n: make_agent(
        "planner", make(num_sheep=100_000), samples=60_000
    ),
    "The Vicsek optimiser's `candidates`": lambda n: make_agent(
        "optimiser", make("Shepherd-Vicsek-v0"), candidates=n
    ),
    "Bytes in a weights file": lambda n: learned(packed_zeros(n)),
    "Frames that a weights file stacks": lambda n: learned(described(frames=n)),
    "Sets of conditions in a weights file": lambda n: learned(described(conditions=[{}] * n)),
    "Layers in a weights file": lambda n: learned(described(layers=["relu"] * n)),
    "Multiplications in a learned dog's decision": lambda n: learned(staring(150, 150, 150)),
    "Numbers in one layer of that decision": lambda n: learned(staring(500)),
    "Observed numbers that a learned dog remembers": lambda n: make_agent(
        "learned", gym.make_vec(STROMBOM, 1000), weights=staring(1)
    ),
    "Training steps": lambda n: command("train", STROMBOM, "--out", "run", "--steps", n),
    "Numbers in a learner's buffer of observations": lambda n: command(
        *("train", STROMBOM, "--out", "run", "--algo", "sac"),
        *sets(observation="global", num_sheep=20_000),
    ),
    "Observed numbers in demonstrations": lambda n: shepherd_training.collect_demonstrations(
        STROMBOM, episodes=1_000_000
    ),
    "Episodes in a benchmark": lambda n: command(
        *("benchmark", STROMBOM, "--agent", "idle", "--episodes", math.ceil(n / 5000)),
        *("--sweep", "seed=" + ",".join(map(str, range(5000)))),
    ),
    "Points in a sweep": lambda n: command(
        "benchmark", STROMBOM, "--sweep", "seed=" + ",".join(map(str, range(n)))
    ),
    "Local workers": lambda n: command("benchmark", STROMBOM, "--workers", n),
    "Generations of `tune`": lambda n: command("tune", STROMBOM, "--generations", n),
    "Episodes for each candidate of `tune`": lambda n: command("tune", STROMBOM, "--episodes", n),
    "Final episodes of `tune`": lambda n: command("tune", STROMBOM, "--final-episodes", n),
    "Agents in a film or picture": lambda n: film(*["--agent", "idle"] * n),
    "Seconds of film": lambda n: film("--seconds", n),
    "Pixels across a panel": lambda n: film("--size", n),
    "Seconds for a case of `speed`": lambda n: command("speed", "--seconds", n),
    "Bytes in `run.json` or `job.json`": lambda n: shepherd_training.load_run(
        Path(hollow("run.json", n)).parent
    ),
    "A seed of `train`, `benchmark`, `tune` or `reproduce`": lambda n: command(
        "benchmark", STROMBOM, "--seed", n
    ),
    "Bytes in a tracks file": lambda n: read_tracks(hollow("huge.csv", n)),
    "Cells in a tracks file": lambda n: tracks("\n" * math.ceil(n / 5)),
    "Positions in a tracks file": lambda n: tracks(
        "".join(f"{row},ewe{row},0,0\n" for row in range(math.isqrt(n) + 1))
    ),
    "Files in one plot": lambda n: command(
        "analyse", *(f"{file}.csv" for file in range(n)), "--out", "plots"
    ),
    "Sheep at a time in the tracks of `fit`": lambda n: cut_windows({"drive": still(1, n)}),
    "Windows in the tracks of `fit`": lambda n: cut_windows({"drive": still(3 * n, 2)}),
    "Numbers that `replay` returns": lambda n: shepherd_training.replay(
        "ewes", still(1000, 10), 0, 999, runs=10_000
    ),
    "Bytes in a flock file": lambda n: make("Shepherd-Pen-v0", flock=hollow("flock.json", n)),
    "The `width` of `SheepSetExtractor`": set_extractor,
}


def refusals():
    for what, attempt in ATTEMPTS.items():
        begun, message = time.process_time(), "It was accepted."
        try:
            attempt(STATED[what] + 1)
        except ValueError as error:
            message = str(error)
        print(f"{time.process_time() - begun:5.2f} s  {what}", file=sys.stderr)
        yield what, message


if __name__ == "__main__":
    import resource

    # Not the address space, which a CUDA build of torch fills with libraries alone.
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        print(json.dumps(dict(refusals()), indent=2))
