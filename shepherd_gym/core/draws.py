"""An episode's draws, each a pure function of its key and the draw's name.

So a draw takes nothing from the generator of the start, and is the same whatever else is drawn.
"""

import functools
import zlib

_MASK = 2**64 - 1


@functools.lru_cache(maxsize=1024)
def salt(name: str) -> int:
    """What a draw's name adds to the key."""
    return zlib.crc32(name.encode()) * 0xD1342543DE82EF95 & _MASK


def draw(key: int, name: str) -> float:
    """A number in [0, 1), by SplitMix64."""
    bits = (key + salt(name)) & _MASK
    bits = ((bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
    bits = ((bits ^ (bits >> 27)) * 0x94D049BB133111EB) & _MASK
    return ((bits ^ (bits >> 31)) >> 11) * 2.0**-53


def draw_whole(key: int, name: str, low: int, high: int) -> int:
    """A whole number from `low` to `high`, each as likely."""
    return low + int(draw(key, name) * (high - low + 1)) if low < high else low
