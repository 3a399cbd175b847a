"""Refuses sizes that cannot fit, before anything is allocated for them."""

import math
import re
from pathlib import Path

from . import _core

LARGEST_COUNT = (2 ** (8 * _core.index_bytes - 1) - 1) // _core.scalars_per_entry
NEGLIGIBLE_BYTES = 1e8


class TooLarge(MemoryError, ValueError):
    """A size that PETSc cannot index, however much memory there is."""


def _free_bytes() -> float:
    try:
        found = re.search(r"MemAvailable:\s*(\d+) kB", Path("/proc/meminfo").read_text())
    except OSError:
        return math.inf
    return 1024 * int(found[1]) if found else math.inf


def require_memory(what: str, needed: int, cure: str = "Use smaller sizes") -> None:
    if needed > NEGLIGIBLE_BYTES and needed > (free := _free_bytes()):
        sizes = f"{needed // 10**6} MB of memory, but {free // 1e6:.0f} MB are free"
        raise MemoryError(f"{what} needs at least {sizes}. {cure}")


def require_countable(what: str, count: int) -> None:
    if count >= LARGEST_COUNT:
        raise TooLarge(f"{count} {what} are more than fioinv can index or hold in memory. Use smaller sizes")
