"""Bytecode in pickles, which crashes any Python but the one that compiled it.

cloudpickle stores a lambda, or a function or class from the training script, as its bytecode.
"""

import contextlib
import dis
import pickletools
import sys
from collections.abc import Mapping
from pathlib import Path


def bytecode_in(pickled: bytes) -> bytes | None:
    """The bytecode of a pickle's first function, if it has any. This unpickles nothing."""
    values = (value for _, value, _ in pickletools.genops(pickled))
    with contextlib.suppress(ValueError):  # whoever unpickles it will name the damage
        if "CodeType" in values:  # this reads up to the name, and the code comes after it
            return next((value for value in values if isinstance(value, bytes)), None)
    return None


def refuse_foreign(path: Path, code: Mapping[str, bytes], python: str | None = None) -> None:
    """Refuse another Python's `code`, by a file's entries. `python` is the version it names."""
    own = "{}.{}".format(*sys.version_info)
    for name, bytecode in code.items():
        # Every function has a RESUME, whose number differs between most versions.
        if python not in (None, own) or dis.opmap["RESUME"] not in bytecode[::2]:
            other = "another Python" if python in (None, own) else f"Python {python}"
            raise ValueError(
                f"{path} holds code of {other} in its {name}, which Python {own} cannot run. "
                "Use the Python that saved it, or define that code in a module and not in the "
                "training script."
            )
