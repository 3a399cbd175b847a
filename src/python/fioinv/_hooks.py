"""What the extension calls while the library works."""

import itertools
import re
import sys
import warnings
import weakref
from typing import Any

import numpy as np

from ._messages import error_in_python_terms, in_python_terms
from ._progress import Progress

_ERRORS = {"argument": ValueError, "numerical": np.linalg.LinAlgError, "memory": MemoryError, "file": OSError}

_targets: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
_keys = itertools.count(1)


def register(target: object) -> int:
    """A key by which a Mat calls the target's methods, for as long as something else keeps the target."""
    key = next(_keys)
    _targets[key] = target
    return key


def call(key: int, method: str, *buffers: bytearray) -> Any:
    target = _targets.get(key)
    if target is None:
        raise ReferenceError("This Mat has outlived the Python operator behind it. Keep a reference to that operator")
    return getattr(target, method)(*buffers)


def tick() -> None:
    if progress := Progress.current():
        progress.tick()


def _levels_to_user() -> int:
    """The number of the package's stack frames between this hook and the user's code; 0 if petsc4py called."""
    levels, frame = 0, sys._getframe(1).f_back
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("fioinv._", "contextlib")):
        levels, frame = levels + 1, frame.f_back
    return levels


def show(text: bytes, is_warning: bool) -> None:
    line = text.decode(errors="replace")
    if is_warning:
        levels = _levels_to_user()
        warnings.warn(in_python_terms(line.strip()) if levels else line.strip(), RuntimeWarning, stacklevel=2 + levels)
    elif (progress := Progress.current()) and line.startswith("  fioinv: "):
        if share := re.search(r"(\d+)% of the expected work", line):
            progress.share = int(share[1]) / 100
        else:
            progress.step = in_python_terms(line.strip()).removeprefix("fioinv: ")
        progress.tick()
    else:
        sys.stdout.write(line)


def fail(kind: str, message: bytes, code: int) -> None:
    text = message.decode(errors="replace").strip() or f"The library failed with error {code}"
    raise _ERRORS.get(kind, RuntimeError)(error_in_python_terms(kind, text) if _levels_to_user() else text)
