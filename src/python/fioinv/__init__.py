"""Fast products with Fourier integral operators, and inverses of their normal matrices.

    K = fioinv.nufft(points, (128, 128))       # or fioinv.operator(phase, rows, shape)
    image = fioinv.lstsq(K, data, relative_shift=1e-2)
    G = fioinv.Inverse(K, relative_shift=1e-2) # for many solves, and for error bars
    S = fioinv.normal(K)                       # K^H K, for other packages' solvers

Arrays may have any numeric type and layout, and flatten as `ravel()` does. Results are in double precision.
`fioinv.petsc` is the bridge to petsc4py.

Bad input raises ValueError or TypeError, a singular S numpy.linalg.LinAlgError, a setup that does not fit MemoryError,
and a bad file OSError. An exception in your own function comes back as itself, and Ctrl-C stops a setup or a solve.
All objects stay usable afterwards.

The GIL is released during work, but PETSc is not thread-safe, so calls from several threads run one at a time. At exit
the calls of daemon threads are ended. A forked child can use its parent's operators, on one thread; if it was forked
during a call, it raises instead. fioinv opens no socket, takes no signal and makes no temporary file, unless it joins
an MPI job.
"""

from . import _loading  # noqa: F401 - first, since it tells where _core is
from . import _core, petsc
from ._arguments import whole_number
from ._cfl import read_cfl, write_cfl
from ._estimates import Estimate, EstimateArray
from ._inverse import Inverse
from ._lstsq import lstsq
from ._normal import Normal, normal
from ._operators import Operator, channels, nufft, operator

__version__: str = _core.version
__all__ = [
    "Estimate",
    "EstimateArray",
    "Inverse",
    "Normal",
    "Operator",
    "channels",
    "get_threads",
    "lstsq",
    "normal",
    "nufft",
    "operator",
    "petsc",
    "read_cfl",
    "set_threads",
    "write_cfl",
]


def set_threads(threads: int | None) -> None:
    """Limit the threads that fioinv uses. None takes as many as OpenMP offers.

    Under mpiexec or srun, each rank takes one thread unless this or OMP_NUM_THREADS says otherwise.
    """
    _core.set_threads(-1 if threads is None else whole_number("threads", threads))


def get_threads() -> int:
    """The number of threads that fioinv uses."""
    return _core.get_threads()
