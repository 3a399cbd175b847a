"""Whether fioinv, when it has to start MPI, joins the job that a launcher such as mpiexec has started.

Joining waits for every other rank, and hangs if one never starts MPI. Starting alone leaves the process with an
MPI_COMM_WORLD of one rank, and MPI cannot be started twice. So fioinv joins only if the program uses mpi4py or
petsc4py. Starting alone is tested with Open MPI 4.1; another MPI may still open a port or make a folder.
"""

import multiprocessing
import os
import sys
import traceback
from collections.abc import Iterator
from types import CodeType

_MPI_PACKAGES = {"mpi4py", "petsc4py", "slepc4py"}


def _is_one_of_several_ranks() -> bool:
    for name in ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"):
        if name in os.environ:
            return os.environ[name] != "1"
    return "PMIX_RANK" in os.environ or "PMI_RANK" in os.environ


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _mpi_packages_in_use() -> set[str]:
    """Those that have been imported, and those that the running code imports further down."""
    names = set(sys.modules)
    for innermost in sys._current_frames().values():
        for frame, _ in traceback.walk_stack(innermost):
            names.update(name.partition(".")[0] for name in _names_in(frame.f_code))
    return names & _MPI_PACKAGES


class _MpiImportBlocker:
    """Refuses an import that would make each rank take itself for the whole job."""

    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name in ("mpi4py.MPI", "petsc4py.lib"):  # to look for the packages themselves does no harm
            package = name.partition(".")[0]
            raise ImportError(
                f"fioinv has started MPI for this process alone, so {package} would not see the other ranks. "
                f"Import {package} before the first use of fioinv"
            )


def plan_start(starts_mpi: bool) -> tuple[bool, bool, bool]:
    """Whether to keep to one thread, whether MPI joins the job, and whether PETSc starts on all ranks."""
    if not _is_one_of_several_ranks():
        return False, False, False
    # A multiprocessing worker inherits the launcher's variables, but is not a rank.
    packages = _mpi_packages_in_use() if multiprocessing.parent_process() is None else set()
    if starts_mpi and not packages:
        sys.meta_path.insert(0, _MpiImportBlocker())
    return "OMP_NUM_THREADS" not in os.environ, bool(packages), bool(packages - {"mpi4py"})
