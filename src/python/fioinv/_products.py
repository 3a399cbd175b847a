"""Products with other packages' operators, made in the ways that all of them take."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from ._arguments import Array, numeric


def has_block_products(operator: Any) -> bool:
    """Whether matmat is safe. SciPy's default hands (n, 1) columns to matvec, which may broadcast them to (n, n)."""
    if not isinstance(operator, LinearOperator):
        return issparse(operator) or isinstance(operator, np.ndarray | numbers.Number)
    if type(operator).__module__ != LinearOperator.__module__:
        return all(
            getattr(type(operator), name) is not getattr(LinearOperator, name) for name in ("_matmat", "_rmatmat")
        )
    if parts := getattr(operator, "args", ()):
        return all(map(has_block_products, parts))
    return all(getattr(operator, f"_CustomLinearOperator__{name}_impl", None) for name in ("matmat", "rmatmat"))


def times_columns(name: str, operator: Any, adjoint: bool, x: Array) -> Array:
    """The product with each column of x. matvec gets no block, since some operators read one as rows."""
    if x.shape[1] > 1 and has_block_products(operator):
        y = (operator.rmatmat if adjoint else operator.matmat)(x)
    else:  # copies, since the operator may write to its input or use its result again
        product = operator.rmatvec if adjoint else operator.matvec
        y = np.array([np.array(product(column.copy())).ravel() for column in x.T]).T
    y = numeric(f"A product of {name}", y)
    due = (int(operator.shape[1 if adjoint else 0]), x.shape[1])
    if y.shape != due:
        raise ValueError(f"A product of {name} has shape {y.shape}, where {due} is due")
    return y


def real_and_imaginary_apart(product: Callable[[Array], Array], x: Array) -> Array:
    """A product with a complex x from those with real ones, since many real operators drop an imaginary part."""
    y = product(x.real.copy()).astype(np.complex128)
    if x.imag.any():
        y += 1j * product(x.imag.copy())
    return y
