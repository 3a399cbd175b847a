"""BART's pairs of files: NAME.hdr lists the dimensions, fastest first, and NAME.cfl holds complex64 numbers."""

import contextlib
import math
import os
import re
import secrets
import shutil
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import Shape, numeric
from ._memory import require_memory

MOST_AXES = 16
LONGEST_HEADER = 2**20  # in characters; BART's own have a few hundred
ENTRY = np.dtype("<c8")


def _names(path: str | os.PathLike[str]) -> tuple[str, str]:
    """The paths of the data and of the header."""
    stem = re.sub(r"\.(cfl|hdr)\Z", "", os.fsdecode(path))
    if not os.path.basename(stem):
        raise ValueError(f"path is {os.fsdecode(path)!r}, which names no file. Give NAME, NAME.cfl or NAME.hdr")
    return stem + ".cfl", stem + ".hdr"


def _read_shape(header: str) -> Shape:
    with open(header, encoding="utf-8-sig", errors="replace") as file:
        text = file.read(LONGEST_HEADER)
    # Other sections, such as "# Command", may come before or after.
    lines = re.findall(r"^[ \t]*#[ \t]*Dimensions[ \t]*$\s*(.*)", text, re.MULTILINE)
    if len(lines) != 1:
        raise OSError(f"Cannot read '{header}': BART's headers have one line '# Dimensions', and it has {len(lines)}")
    words = lines[0].split()
    if not words or not all(re.fullmatch("[0-9]{1,18}", word) and int(word) > 0 for word in words):
        raise OSError(
            f"Cannot read '{header}': its dimensions are {lines[0][:80]!r}, but must be positive integers with "
            "spaces between them"
        )
    sizes = [int(word) for word in words]
    while len(sizes) > 1 and sizes[-1] == 1:
        sizes.pop()
    if len(sizes) > MOST_AXES:
        raise OSError(f"Cannot read '{header}': it has {len(sizes)} dimensions, and BART's arrays at most {MOST_AXES}")
    return tuple(sizes)


def read_cfl(path: str | os.PathLike[str]) -> NDArray[np.complex64]:
    """The array in BART's files NAME.cfl and NAME.hdr. `path` is NAME, or either file.

    Axis d is BART's dimension d, so coils are axis 3, sets of maps axis 4 and time axis 10. Only trailing axes of
    length 1 are dropped. The result is complex64, in Fortran order. A damaged file raises OSError.
    """
    data, header = _names(path)
    shape = _read_shape(header)
    count = math.prod(shape)
    with open(data, "rb") as file:
        found, needed = os.fstat(file.fileno()).st_size, count * ENTRY.itemsize
        if found != needed:
            cause = "It is truncated, or belongs" if found < needed else "It belongs"
            raise OSError(
                f"Cannot read '{data}': it has {found} bytes, but the shape {shape} in its header needs {needed}. "
                f"{cause} to another header. Copy or write both files again"
            )
        require_memory(f"Reading '{data}'", needed, "Cut it into parts with bart slice or bart extract")
        values = np.fromfile(file, ENTRY, count)
    return values.astype(np.complex64, copy=False).reshape(shape, order="F")


def _replace_files(contents: dict[str, Any]) -> None:
    """No file is touched until all the new ones are complete."""
    drafts: dict[str, str] = {}
    try:
        for name, content in contents.items():
            target = os.path.realpath(name)
            exists = os.path.exists(target)
            if exists and not (os.path.isfile(target) and os.access(target, os.W_OK)):
                raise OSError(f"Cannot write '{name}': it is read-only, or not a regular file. Choose another name")
            drafts[target] = os.path.join(os.path.dirname(target), f".fioinv-{secrets.token_hex(8)}")
            try:
                with open(drafts[target], "xb") as file:
                    if exists:
                        shutil.copymode(target, file.name)
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                raise OSError(error.errno, error.strerror, name) from None
        for target, draft in drafts.items():
            os.replace(draft, target)
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                os.remove(draft)


def write_cfl(path: str | os.PathLike[str], array: ArrayLike) -> None:
    """Write BART's files NAME.cfl and NAME.hdr, in single precision. `path` is NAME, or either file.

    Axis d becomes BART's dimension d, so the maps of coils need the shape (x, y, z, coils). Older files of that name
    stay until both new ones are complete.
    """
    data, header = _names(path)
    given = np.atleast_1d(numeric("array", array))
    if given.ndim > MOST_AXES:
        raise ValueError(f"array has {given.ndim} axes, and BART's have at most {MOST_AXES}. Merge or drop some")
    if given.size == 0:
        raise ValueError(f"array has shape {given.shape}, but BART's arrays cannot be empty")
    with np.errstate(over="ignore"):
        values = np.asfortranarray(given, ENTRY)
    for part in (np.real, np.imag):
        if (overflows := np.isinf(part(values)) & ~np.isinf(part(given))).any():
            raise ValueError(f"array holds {given[overflows][0]}, which overflows single precision. Scale it down")
    sizes = " ".join(map(str, given.shape + (1,) * (MOST_AXES - given.ndim)))
    _replace_files({data: values.ravel(order="F"), header: f"# Dimensions\n{sizes}\n".encode()})
