"""Draws the pictures of docs/gallery.md and docs/watching.md: `python docs/gallery.py`.

`python docs/gallery.py films` makes only the films of the scenarios.
"""

import argparse
from pathlib import Path

from PIL import Image

from shepherd_gym.registry import paper_ids, scenario_ids
from shepherd_gym.rendering.panel import Style
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.evaluation.match import Match
from shepherd_training.media.recording import record
from shepherd_training.media.recording.stage import Stage
from shepherd_training.tasks.task import Task

IMAGES = Path(__file__).parent / "images"
SEED = 0
SIZE = 480

# The paper's shepherd fails on the split flock: its first attempts show why, the rest is a tangle.
KEYWORDS = {"Shepherd-StrombomSplit-v0": {"max_ticks": 1000}}

# Each job is filmed on another flock, from the first seed that is won.
FILM_FLOCKS = {"Gather": "strombom", "Pen": "social-force", "Course": "jadhav", "Shed": "vicsek"}
FILM_LEVEL, FILM_SEEDS = "medium", range(20)
FILM_SIZE, FILM_SECONDS = 400, 6

# Task, tick and title of the frames that show what a film looks like.
MOMENTS = (
    (Task("Shepherd-Strombom-v0", {"num_dogs": 2}), 130, "Two dogs"),
    (Task("Shepherd-Pasture-v0", {"observation": "vision"}), 1200, "What a dog sees"),
    (Task("Shepherd-Fatigue-v0"), 150, "A following camera"),
)


def short_name(env_id: str) -> str:
    return env_id.removeprefix("Shepherd-").removesuffix("-v0")


def shoot_film(env_id: str) -> None:
    name = short_name(env_id)
    task = Task(env_id, {"flock": FILM_FLOCKS[name], "level": FILM_LEVEL})
    path, seed = IMAGES / f"{name.lower()}.gif", first_seed_won(task)
    title = f"{name}, seed {seed}"
    record(
        task, "scripted", path, seed, [title], seconds=FILM_SECONDS, size=FILM_SIZE, camera="field"
    )
    print(f"{title}: {path.stat().st_size:,} bytes")


def first_seed_won(task: Task) -> int:
    """Or the first of all, if none is."""
    won = evaluate(task, "scripted", FILM_SEEDS).success
    return FILM_SEEDS[int(won.argmax())]


def draw_trails(env_id: str) -> None:
    name = short_name(env_id)
    path = IMAGES / f"{name.lower()}.png"
    record(Task(env_id, KEYWORDS.get(env_id, {})), "paper", path, SEED, [name], size=SIZE)
    with Image.open(path) as picture:
        save_small(picture.copy(), path)


def draw_moments() -> None:
    style = Style(size=SIZE)
    row = Image.new("RGB", (len(MOMENTS) * (SIZE + 4) - 4, SIZE + style.banner_height), "white")
    for column, (task, tick, title) in enumerate(MOMENTS):
        stage = Stage([Match(task, "paper")], [title], SEED, style)
        stage.advance(tick)
        row.paste(Image.fromarray(stage.picture()), (column * (SIZE + 4), 0))
    save_small(row, IMAGES / "frames.png")


def save_small(picture: Image.Image, path: Path) -> None:
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=("all", "films"), default="all")
    if parser.parse_args().what == "all":
        for env_id in paper_ids():
            draw_trails(env_id)
        draw_moments()
    for env_id in scenario_ids():
        shoot_film(env_id)
