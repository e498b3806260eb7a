"""Matplotlib figures as files."""

from pathlib import Path

from matplotlib.figure import Figure

from shepherd_gym.core.files import atomic_write


def save_figure(figure: Figure, path: Path, dpi: int = 100) -> None:
    with atomic_write(path) as temporary:
        figure.savefig(temporary, dpi=dpi)
