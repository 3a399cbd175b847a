"""Fast products with Fourier integral operators, and inverses of their normal matrices.

    K = fioinv.nufft(points, (128, 128))       # or fioinv.operator(phase, rows, shape)
    image = fioinv.lstsq(K, data, relative_shift=1e-2)
    G = fioinv.Inverse(K, relative_shift=1e-2) # for many solves, and for error bars
    S = fioinv.normal(K)                       # K^H K, for other packages' solvers

Arrays are in NumPy's order and flatten as `ravel()` does. `fioinv.petsc` is the bridge to petsc4py.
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
    """Limit the threads that fioinv uses. None takes as many as OpenMP offers."""
    _core.set_threads(-1 if threads is None else whole_number("threads", threads))


def get_threads() -> int:
    """The number of threads that fioinv uses."""
    return _core.get_threads()
