"""What the extension calls while the library works."""

import itertools
import re
import sys
import warnings
import weakref
from typing import Any

import numpy as np

from ._progress import Progress

_ERRORS = {"argument": ValueError, "numerical": np.linalg.LinAlgError, "memory": MemoryError, "file": OSError}
_NAMES_OF_OPTIONS = {
    "-mat_fio_tol": "the operator's tol",
    "-mat_fio_normal_product": "product=",
    "-pc_fioinv_tol": "tol=",
    "-pc_fioinv_solves": "solves=",
    "-pc_fioinv_method": "method=",
    "-pc_fioinv_shift": "shift=",
    "-pc_fioinv_grid": "shape=",
    "-pc_fioinv_load": "load=",
    "-pc_fioinv_save": "save()",
    "-pc_fioinv_memory_budget": "memory_budget=",
}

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


def _in_python_terms(message: bytes) -> str:
    """Inside the package's own tasks, options go by the names of their arguments. petsc4py's users know them as is."""
    text = message.decode(errors="replace").strip()
    if Progress.current() is None:
        return text
    text = text.replace(" or a DMDA", "").replace("their points with PCSetCoordinates()", "their pixels with mask=")
    return re.sub(r"-[a-z]+_fio[a-z_]+", lambda option: _NAMES_OF_OPTIONS.get(option[0], option[0]), text)


def show(text: bytes, is_warning: bool) -> None:
    if is_warning:
        warnings.warn(_in_python_terms(text), RuntimeWarning, stacklevel=3)
    elif (progress := Progress.current()) and text.startswith(b"  fioinv: "):
        if share := re.search(rb"(\d+)% of the expected work", text):
            progress.share = int(share[1]) / 100
        else:
            progress.step = _in_python_terms(text).removeprefix("fioinv: ")
        progress.tick()
    else:
        sys.stdout.write(text.decode(errors="replace"))


def fail(kind: str, message: bytes, code: int) -> None:
    raise _ERRORS.get(kind, RuntimeError)(_in_python_terms(message) or f"PETSc returned error {code}")
