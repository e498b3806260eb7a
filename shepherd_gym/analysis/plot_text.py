"""Text properties with which Matplotlib draws users' names for files and animals."""

import contextlib
import functools
from typing import Any

from shepherd_gym.core.checks import printable


def shortened(name: str, most: int = 44) -> str:
    text = printable(str(name))
    return text if len(text) <= most else "…" + text[1 - most :]


def as_text(*names: str) -> dict[str, Any]:
    """Text properties for these names: no formula between dollar signs, and a font that fits."""
    from matplotlib import rcParams

    letters = sorted(letter for letter in set("".join(map(str, names))) if not letter.isascii())
    fallbacks = filter(None, map(_family_with, letters))
    families = list(dict.fromkeys([*rcParams["font.family"], *fallbacks]))
    return {"parse_math": False, "usetex": False, "fontfamily": families}


@functools.cache
def _family_with(letter: str) -> str | None:
    """An installed font that has this letter, by preference an upright sans-serif one."""
    from matplotlib.font_manager import fontManager, get_font

    plain = (font for font in fontManager.ttflist if font.style == "normal")
    for font in sorted(plain, key=lambda font: (font.weight != 400, "Sans" not in font.name)):
        with contextlib.suppress(OSError, RuntimeError):  # the list of fonts may be out of date
            # The last resort has a box for every letter.
            if "Last Resort" not in font.name and get_font(font.fname).get_char_index(ord(letter)):
                return font.name
    return None
