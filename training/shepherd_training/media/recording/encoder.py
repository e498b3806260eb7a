"""Streams frames through the ffmpeg that comes with imageio-ffmpeg."""

import contextlib
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO

import imageio_ffmpeg
import numpy as np
from PIL import Image

from shepherd_gym.compiler.jit import Array
from shepherd_gym.rendering.theme import Colour

FPS = 25  # a GIF counts in hundredths of a second

_MP4_OPTIONS = (
    *("-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2"),  # H.264 needs even sides
    *("-c:v", "libx264", "-preset", "veryfast", "-crf", "18", "-pix_fmt", "yuv420p"),
    *("-movflags", "+faststart"),
)


def _gif_options(palette: Sequence[Colour], folder: Path) -> tuple[str, ...]:
    """A palette known beforehand lets ffmpeg write each frame at once, and only what changed."""
    swatches = np.zeros((256, 4), np.uint8)  # the transparent rest stands for "as before"
    swatches[: len(palette)] = [(*colour, 255) for colour in palette]
    Image.fromarray(swatches.reshape(16, 16, 4)).save(file := folder / "palette.png")
    return "-i", str(file), "-lavfi", "paletteuse=dither=none"


@contextlib.contextmanager
def encoder(
    path: Path, shape: tuple[int, ...], palette: Sequence[Colour]
) -> Iterator[Callable[[Array], None]]:
    """Give a function that adds a (height, width, 3) uint8 frame to a .gif or .mp4 file."""
    height, width, _ = shape
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        tempfile.TemporaryFile() as log,
    ):
        is_gif = path.suffix.lower() == ".gif"
        command = [
            *(_find_ffmpeg(), "-y", "-loglevel", "error"),
            *("-f", "rawvideo", "-pix_fmt", "rgb24", "-s", f"{width}x{height}", "-r", str(FPS)),
            *("-i", "-"),
            *(_gif_options(palette, Path(folder)) if is_gif else _MP4_OPTIONS),
            f"file:{path.absolute()}",
        ]
        ffmpeg = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        pipe = ffmpeg.stdin
        assert pipe is not None

        def write(frame: Array) -> None:
            try:
                pipe.write(frame.tobytes())
            except OSError:  # on Windows a broken pipe is no BrokenPipeError
                raise _failure(ffmpeg.wait(), log) from None

        try:
            yield write
        except BaseException:
            ffmpeg.kill()
            raise
        finally:
            ffmpeg.communicate()
        if ffmpeg.returncode:
            raise _failure(ffmpeg.returncode, log)


def _find_ffmpeg() -> str:
    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError as error:
        raise OSError(str(error)) from error


def _failure(code: int, log: IO[bytes]) -> OSError:
    log.seek(0)
    reason = log.read().decode(errors="replace").strip().partition("\n")[0]
    return OSError(f"ffmpeg could not write the video (exit code {code}). {reason}")
