"""More accurate copies of operators, so that error bars refer to the true K and not to its fast product."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._foreign import Foreign
from ._mask import Mask
from ._operators import Operator
from ._progress import Progress

SHARE_OF_TOLERANCE = 1e-4  # the copy's tolerance, relative to the original's
TIGHTEST = 1e-12


def product(operator: Operator | Foreign, x: NDArray[np.complex128], adjoint: bool = False) -> NDArray[np.complex128]:
    """The operator or its adjoint times each row of x."""
    y = np.empty((len(x), operator.shape[1 if adjoint else 0]), np.complex128)
    operator._mat.multiply(adjoint, np.ascontiguousarray(x, np.complex128), y)
    return y


def tighter_copy(K: Any) -> tuple[Any, float]:
    """A far more accurate copy of an operator of fioinv's, and its tolerance. Any other counts as exact."""
    if not isinstance(K, Operator):
        return K, 0
    tol = _core.tolerance_of(K._mat)
    if tol <= 10 * TIGHTEST:
        return K, tol
    wanted = max(SHARE_OF_TOLERANCE * tol, TIGHTEST)
    result = object.__new__(Operator)
    result.__dict__.update(vars(K), _mat=_core.copy_with_tolerance(K._mat, wanted))
    try:
        with Progress("building a tighter operator", None), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a float32 phase would warn of a tolerance that the user never asked for
            result._mat.butterfly()
    except MemoryError:
        return K, tol
    return result, wanted


def tighter_forward(forward: Operator | Foreign, real: bool, mask: Mask | None) -> tuple[Operator | Foreign, float]:
    """`tighter_copy` for the K of a normal matrix, which may be one of fioinv's wrapped with a mask."""
    if isinstance(forward, Operator):
        return tighter_copy(forward)
    K, tol = tighter_copy(forward._operator)
    return (forward if K is forward._operator else Foreign("K", K, real_unknowns=real, mask=mask)), tol
