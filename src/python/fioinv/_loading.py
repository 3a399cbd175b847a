"""Checks before _core is imported, since the wrong instructions or a finalized MPI would crash the process.

The wheel holds _core once for each level of x86-64, and the one that suits the processor goes on the package's path.
FIOINV_INSTRUCTIONS=avx2 in the environment overrules that choice.
A build from source has a single _core, beside this file.
"""

import ctypes
import os
import sys
from pathlib import Path

_LEVELS = {"avx2": 3, "avx512": 4}


def choose_level(supported: int, wanted: str) -> int:
    if supported < min(_LEVELS.values()):
        raise ImportError(
            "fioinv's wheel needs a processor with AVX2 and FMA, and this one, or its virtual machine, has none. "
            "Build fioinv from source, with pip install . in its checkout"
        )
    usable = {name: level for name, level in _LEVELS.items() if level <= supported}
    if wanted and wanted not in usable:
        raise ImportError(f"FIOINV_INSTRUCTIONS is '{wanted}'. Here give {' or '.join(usable)}, or unset it")
    return usable.get(wanted, supported)


_probe = Path(__file__).with_name("processor.so")
if _probe.exists():
    _level = choose_level(ctypes.CDLL(str(_probe)).fioinv_processor_level(), os.environ.get("FIOINV_INSTRUCTIONS", ""))
    sys.modules[__package__].__path__.append(str(_probe.with_name(f"x86-64-v{_level}")))
elif "mpi4py.MPI" in sys.modules and sys.modules["mpi4py.MPI"].Is_finalized():
    # Some libraries that PETSc links call MPI as they load.
    raise ImportError("MPI has been finalized. Use fioinv before that, or install its wheel, which needs no MPI")
