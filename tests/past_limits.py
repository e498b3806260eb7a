"""Pass each limit on size under a cap on memory, and print the refusals as JSON.

`python -m tests.past_limits` also shows the processor time that each took.
"""

import contextlib
import dataclasses
import io
import itertools
import json
import math
import os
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


def video(*words):
    command("record", STROMBOM, "--out", "video.gif", *words)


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


# A key begins with the limit, and is worded as in docs/limits.md if that page states it. Each
# attempt is given its limit plus one. Those that ignore it go far beyond.
ATTEMPTS = {
    "100,000 sheep": lambda n: make(num_sheep=n),
    "256 dogs": lambda n: make(num_dogs=n),
    "1,000 obstacles": lambda n: make(obstacles=[{"disc": [50, 50, 1]}] * n),
    "1,000 trees and stretches of fence": lambda n: pasture(trees=[(9, 9, 1)] * (n - 4)),
    "1,000 corners of a barn": lambda n: pasture(barn=[(9, -9)] * n),
    "512 pixels across a grid": lambda n: make(observation="grid", grid_size=n),
    "1,000 listed sheep": lambda n: make(observation="knn", k=n),
    "65,536 envs": lambda n: gym.make_vec(STROMBOM, n),
    "100,000,000 numbers": lambda n: gym.make_vec(STROMBOM, 60_000, num_sheep=100_000),
    "1,024 rendered envs": lambda n: gym.make_vec(STROMBOM, n, render_mode="rgb_array").render(),
    "100,000 steps of hold": lambda n: make("Shepherd-Pen-v0", hold=n),
    "62 sheep on Shed": lambda n: make("Shepherd-Shed-v0", num_sheep=n),
    "100 steps of delay": lambda n: make(delay=n),
    "10 as a factor for vary": lambda n: make(vary=n),
    "256 threads": lambda n: make(num_threads=n),
    "1,000,000,000 ticks": lambda n: make(max_ticks=n),
    "1,000,000 units from the origin": lambda n: make().reset(options={"dogs": [[n, 0]]}),
    "10,000 in a pasture": lambda n: pasture(goal=(0, -n)),
    "1,000,000 as a parameter": lambda n: make(params={"field_size": n}),
    "50,000,000 bytes": lambda n: on_map(hollow("huge.kml", n)),
    "50,000,000 unpacked bytes": lambda n: zipped_map(1, n),
    "200 files in a zip": lambda n: zipped_map(n, 0),
    "20,000 features": lambda n: on_map({"type": "FeatureCollection", "features": [{}] * n}),
    "200,000 vertices": lambda n: fence(",".join(["[0,0]"] * n)),
    "100 km across": lambda n: fence(f"[0,0],[{n / 111},0]"),
    "65,536 samples of the planner": lambda n: make_agent("planner", make(), samples=n),
    "100,000,000 numbers in plans and copies": lambda n: make_agent(
        "planner", make(num_sheep=100_000), samples=60_000
    ),
    "10,000 candidates of the optimiser": lambda n: make_agent(
        "optimiser", make("Shepherd-Vicsek-v0"), candidates=n
    ),
    "100,000,000 bytes unpacked": lambda n: learned(packed_zeros(n)),
    "64 frames": lambda n: learned(described(frames=n)),
    "1,000 sets of conditions": lambda n: learned(described(conditions=[{}] * n)),
    "100 layers": lambda n: learned(described(layers=["relu"] * n)),
    "2,000,000,000 multiplications": lambda n: learned(staring(150, 150, 150)),
    "10,000,000 numbers in a layer": lambda n: learned(staring(500)),
    "100,000,000 remembered numbers": lambda n: make_agent(
        "learned", gym.make_vec(STROMBOM, 1000), weights=staring(1)
    ),
    "1,000,000,000,000 training steps": lambda n: command(
        "train", STROMBOM, "--out", "run", "--steps", n
    ),
    "1,000,000,000 observed numbers": lambda n: command(
        *("train", STROMBOM, "--out", "run", "--algo", "sac"),
        *sets(observation="global", num_sheep=20_000),
    ),
    "250,000,000 observed numbers": lambda n: shepherd_training.collect_demonstrations(
        STROMBOM, episodes=1_000_000
    ),
    "10,000,000 episodes": lambda n: command(
        *("benchmark", STROMBOM, "--agent", "idle", "--episodes", math.ceil(n / 5000)),
        *("--sweep", "seed=" + ",".join(map(str, range(5000)))),
    ),
    "10,000 points": lambda n: command(
        "benchmark", STROMBOM, "--sweep", "seed=" + ",".join(map(str, range(n)))
    ),
    "1,024 local workers": lambda n: command("benchmark", STROMBOM, "--workers", n),
    "1,000 generations of tune": lambda n: command("tune", STROMBOM, "--generations", n),
    "1,000 episodes for each candidate of tune": lambda n: command(
        "tune", STROMBOM, "--episodes", n
    ),
    "1,000,000 final episodes of tune": lambda n: command("tune", STROMBOM, "--final-episodes", n),
    "9 agents": lambda n: video(*["--agent", "idle"] * n),
    "600 seconds": lambda n: video("--seconds", n),
    "2,048 pixels": lambda n: video("--size", n),
    "3,600 seconds for a case of speed": lambda n: command("speed", "--seconds", n),
    "100,000,000 bytes in run.json": lambda n: shepherd_training.load_run(
        Path(hollow("run.json", n)).parent
    ),
    "4,294,967,295 as a seed": lambda n: command("benchmark", STROMBOM, "--seed", n),
    "1,000,000,000 bytes": lambda n: read_tracks(hollow("huge.csv", n)),
    "100,000,000 cells": lambda n: tracks("\n" * math.ceil(n / 5)),
    "15,000,000 positions": lambda n: tracks(
        "".join(f"{row},ewe{row},0,0\n" for row in range(math.isqrt(n) + 1))
    ),
    "40 files in one plot": lambda n: command(
        "analyse", *(f"{file}.csv" for file in range(n)), "--out", "plots"
    ),
    "500 sheep at a time": lambda n: cut_windows({"drive": still(1, n)}),
    "10,000 windows": lambda n: cut_windows({"drive": still(3 * n, 2)}),
    "100,000,000 numbers that replay returns": lambda n: shepherd_training.replay(
        "ewes", still(1000, 10), 0, 999, runs=10_000
    ),
    "1,000,000 bytes in a flock file": lambda n: make(
        "Shepherd-Pen-v0", flock=hollow("flock.json", n)
    ),
    "4,096 as an extractor's width": set_extractor,
}


def limit_in(what):
    return int(what.split()[0].replace(",", ""))


def refusals():
    for what, attempt in ATTEMPTS.items():
        begun, message = time.process_time(), "It was accepted."
        try:
            attempt(limit_in(what) + 1)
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
