"""Draws the manual's pictures and videos: `python docs/gallery.py [films]`."""

import argparse
import tempfile
from pathlib import Path

from PIL import Image, ImageSequence

from shepherd_gym.registry import paper_ids, scenario_ids
from shepherd_gym.rendering.panel import Style
from shepherd_training.cli import main as shepherd
from shepherd_training.evaluation.match import Match
from shepherd_training.media.recording import record
from shepherd_training.media.recording.montage import Montage
from shepherd_training.tasks.task import Task, short_name

IMAGES = Path(__file__).parent / "images"
SEED = 0
SIZE = 480

# Every film is of the same seed, whoever wins. The scenarios have different flocks.
FILM_FLOCKS = {"Gather": "strombom", "Pen": "social-force", "Course": "jadhav", "Shed": "vicsek"}
FILM_FLOCKS["Farm"] = "jadhav"
FILM_SIZE, FILM_SECONDS = 320, 5
FRAME_MILLISECONDS = 80

# Task, tick and title of the frames that show what a film looks like.
MOMENTS = (
    (Task("Shepherd-Strombom-v0", {"num_dogs": 2}), 130, "Two dogs"),
    (Task("Shepherd-Pasture-v0", {"observation": "vision"}), 1200, "What a dog sees"),
    (Task("Shepherd-Fatigue-v0"), 150, "A following camera"),
)


def shoot_film(env_id: str) -> None:
    name = short_name(env_id)
    task = Task(env_id, {"flock": FILM_FLOCKS[name]} if name in FILM_FLOCKS else {})
    agents = [task.own_agent, "learned"]
    save_film(frames_of(task, agents, agents), IMAGES / "films" / f"{name.lower()}.gif")


def shoot_four_flocks() -> None:
    """Each at its own pace, since the flocks' episodes differ in length."""
    gather = Task("Shepherd-Gather-v0")
    films = [frames_of(gather.with_settings({"flock": f}), "learned", [f]) for f in gather.flocks]
    width, height = films[0][0].size
    frames = [Image.new("RGB", (len(films) * width, height)) for _ in range(max(map(len, films)))]
    for moment, frame in enumerate(frames):
        for column, film in enumerate(films):
            frame.paste(film[min(moment, len(film) - 1)], (column * width, 0))
    save_film(frames, IMAGES / "four-flocks.gif")


def shoot_farm_by_sight() -> None:
    task = Task("Shepherd-Farm-v0", {"flock": "ewes", "observation": "vision"})
    frames = frames_of(task, "learned", ["By sight"], size=SIZE, seconds=12)
    save_film(frames, IMAGES / "farm-by-sight.gif")


def frames_of(
    task: Task,
    agents: object,
    labels: list[str],
    size: int = FILM_SIZE,
    seconds: int = FILM_SECONDS,
) -> list[Image.Image]:
    """Fewer than `record` gives, to keep the files small."""
    frames: list[Image.Image] = []
    with tempfile.TemporaryDirectory() as folder:
        path, elapsed = Path(folder, "film.gif"), 0
        record(task, agents, path, SEED, labels, seconds=seconds, size=size)
        with Image.open(path) as film:
            for frame in ImageSequence.Iterator(film):
                elapsed += frame.info["duration"]
                frames += [frame.convert("RGB")] * (elapsed // FRAME_MILLISECONDS - len(frames))
    return frames


def save_film(frames: list[Image.Image], path: Path) -> None:
    width, height = frames[0].size
    sample = Image.new("RGB", (width, 3 * height))
    for row, frame in enumerate((frames[0], frames[len(frames) // 3], frames[-1])):
        sample.paste(frame, (0, row * height))
    palette = sample.quantize(64, Image.Quantize.MAXCOVERAGE)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
    path.parent.mkdir(exist_ok=True)
    first.save(path, save_all=True, append_images=rest, duration=FRAME_MILLISECONDS, loop=0)
    print(f"{path.name}: {path.stat().st_size:,} bytes")


def draw_moments() -> None:
    style = Style(size=SIZE)
    row = Image.new("RGB", (len(MOMENTS) * (SIZE + 4) - 4, SIZE + style.banner_height), "white")
    for column, (task, tick, title) in enumerate(MOMENTS):
        montage = Montage([Match(task, "paper")], [title], SEED, style)
        montage.advance(tick)
        row.paste(Image.fromarray(montage.picture()), (column * (SIZE + 4), 0))
    save_small(row, IMAGES / "frames.png")


def draw_belief() -> None:
    task = Task("Shepherd-Pen-v0", {"observation": "vision", "flock": "social-force"})
    agent = "scripted,senses=observed"
    montage = Montage([match := Match(task, agent)], [agent], 3, Style(size=SIZE))
    montage.advance(37 * match.simulation.action_repeat)
    save_small(Image.fromarray(montage.picture()), IMAGES / "belief.png")


def draw_sample_map() -> None:
    path = IMAGES / "sample-map.png"
    shepherd(["map", "sample", "--out", str(path), "--size", "800"])
    with Image.open(path) as picture:
        save_small(picture.copy(), path)


def save_small(picture: Image.Image, path: Path) -> None:
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=("all", "films"), default="all")
    if parser.parse_args().what == "all":
        draw_moments()
        draw_sample_map()
        draw_belief()
    shoot_four_flocks()
    shoot_farm_by_sight()
    for env_id in (*paper_ids(), *scenario_ids()):
        shoot_film(env_id)
