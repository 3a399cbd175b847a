"""S = K^H diag(weights) K + shift R, for Inverse and for the solvers of other packages."""

import math
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arguments import Shape, declared_shape, real_number, switch, vectors
from ._foreign import Foreign
from ._linear import BlockOperator
from ._lock import ForkAwareLock
from ._mask import Mask
from ._measurements import row_weights
from ._operators import Operator
from ._progress import Progress

Product = Literal["auto", "pair", "convolution"]
_PRODUCTS = get_args(Product)  # in the order of MatFIONormalProductType


class Normal(BlockOperator):
    """The Hermitian LinearOperator S, from `normal`.

    Attributes
    ----------
    shift
        The shift in effect.
    product
        How S is applied: "pair" or "convolution".
    """

    def __init__(
        self,
        K: Any,
        dims: Shape | None,
        shift: float,
        relative_shift: float | None,
        weights: ArrayLike | None,
        regularizer: Any,
        progress: bool | None = None,
        *,
        real: bool,
        product: Product,
        own_rhs: bool,
        mask: Mask | None = None,
    ) -> None:
        self._real_unknowns = real = switch("real", real)
        if not isinstance(product, str) or product not in _PRODUCTS:
            raise ValueError(f"product is {product!r}. Give one of {', '.join(map(repr, _PRODUCTS))}")
        shift = real_number("shift", shift)
        if relative_shift is not None:
            if shift != 0:
                raise ValueError("shift and relative_shift both set the weight of the regularizer. Give one")
            shift = real_number("relative_shift", relative_shift)
        if regularizer is not None and shift == 0:
            raise ValueError("shift is 0, so the regularizer would have no effect. Give its weight as shift")

        # A mask can be a channel map, which keeps the fast products, if a shift keeps S definite on the pixels outside
        # it and no regularizer couples them to the rest.
        own = K if isinstance(K, Operator) else None
        if mask is not None:
            own = mask.as_map_of(K) if regularizer is None and shift > 0 else None
            dims = mask.dims if own is not None else mask.kept.shape
            if own is not None and relative_shift is not None:
                shift *= mask.size / len(mask.kept)

        # The Mats call back to these two, but do not keep them.
        self._forward = forward = own if own is not None else Foreign("K", K, real_unknowns=real, mask=mask)
        self._penalty = penalty = (
            None if regularizer is None else Foreign("regularizer", regularizer, hermitian=True, mask=mask)
        )
        self._is_foreign = isinstance(forward, Foreign)
        has_real_terms = isinstance(forward, Foreign) and forward.is_real and (penalty is None or penalty.is_real)
        # A real K takes two products for a complex vector. So Inverse solves for the real and imaginary parts apart,
        # and the Mat declares real unknowns, which makes the preconditioner keep real vectors real.
        self._solves_parts_apart = own_rhs and has_real_terms and not real

        rows, columns = forward.shape
        self._data_shape = declared_shape(K, "dimsd", rows)
        dims = dims or declared_shape(K, "dims", columns)
        if math.prod(dims) != columns or (not self._is_foreign and dims != K.dims):
            known = f"{columns} columns" if self._is_foreign else f"unknowns of shape {K.dims}"
            raise ValueError(f"shape is {dims}, but K has {known}")
        if penalty is not None and penalty.shape[0] != columns:
            raise ValueError(f"regularizer has shape {penalty.shape}, but needs {(columns, columns)}")
        if self._is_foreign and product == "convolution":
            need = "a K from fioinv.nufft, operator or channels" + (", a shift and no regularizer" if mask else "")
            raise ValueError(f"product='convolution' needs {need}. Give 'auto'")
        super().__init__(dims, dims, np.float64 if real or has_real_terms else np.complex128)

        self._weights = row_weights(weights, self._data_shape)
        in_each_part = 1 + 1j if _core.scalars_per_entry == 2 else 1  # a real PETSc needs a weight for re and for im
        self._lock = ForkAwareLock()
        with Progress("preparing the normal matrix", progress):
            self._mat = forward._mat.normal(
                None if self._weights is None else vectors(in_each_part * self._weights, rows),
                None if penalty is None else penalty._mat,
                shift,
                relative_shift is not None,
                real or self._solves_parts_apart,
                _PRODUCTS.index(product),
                own_rhs,
            )
            self.shift = self._mat.shift()
            self.product: str = _PRODUCTS[self._mat.product()]

    def _cure_of_singularity(self) -> str:
        if self._penalty is not None:
            return (
                "The regularizer must be positive semidefinite, and not vanish on an image that K misses. "
                "Negate a Laplacian, or add a multiple of the identity to the regularizer"
            )
        if self.shift > 0:
            return "Give a larger shift"
        rows, columns = self._forward.shape
        return "Regularize with shift=" + (", or give K more rows than columns" if rows < columns else "")

    def _multiply(self, adjoint: bool, x: NDArray[np.complex128], y: NDArray[np.complex128]) -> None:
        with self._lock:
            self._mat.multiply(False, x, y)

    def _adjoint(self) -> "Normal":
        return self

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, shift={self.shift:g}, product={self.product!r}>"


def normal(
    K: Any,
    shift: float = 0,
    weights: ArrayLike | None = None,
    regularizer: Any = None,
    *,
    relative_shift: float | None = None,
    real: bool = False,
    product: Product = "auto",
) -> Normal:
    """S = K^H diag(weights) K + shift R as a Hermitian LinearOperator, for the solvers of SciPy, PyLops and others.

    Where it can, S is applied as convolutions, whose cost does not depend on the number of rows of K. The least-squares
    image solves S x = K^H (weights b).

    Parameters
    ----------
    K, shift, weights, regularizer, relative_shift
        As for `Inverse`.
    real
        Whether the unknowns are real. S is then the real part of that matrix, and the right-hand side is a real part
        too.
    product
        "pair" applies K and then K^H. "auto" takes convolutions if they are faster, and S is well enough conditioned
        that a solve with them loses no digits. "convolution" takes them in any case, which suits a solver that brings
        its own regularization, such as FISTA or ADMM; it is an error if K has none. A solution may then be off by
        K's `tol` times cond(S), and not by `tol` times its square root. With a tiny shift, "auto" often takes the pair.
    """
    return Normal(K, None, shift, relative_shift, weights, regularizer, real=real, product=product, own_rhs=False)
