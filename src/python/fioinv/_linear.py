"""The base of the package's LinearOperators, and the expressions that are built from them."""

import copy
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ._arguments import Array, Shape, numeric, require_finite, vectors
from ._products import real_and_imaginary_apart, times_columns


def _scipy_takes_rows() -> bool:
    """From 1.18 on, SciPy's matvec takes a batch of rows."""
    try:
        LinearOperator((2, 2), lambda x: x, dtype=float).matvec(np.zeros((3, 2)))
    except ValueError:
        return False
    return True


SQUARE_BLOCKS_HOLD_ROWS = _scipy_takes_rows()


def _is_operator(candidate: object) -> bool:
    return hasattr(candidate, "matvec")


def _is_batched(candidate: object) -> bool:
    """A stack of matrices is left to SciPy."""
    return isinstance(candidate, LinearOperator) and len(candidate.shape) > 2


def _is_number(candidate: object) -> bool:
    return np.isscalar(candidate) or (isinstance(candidate, np.ndarray) and candidate.ndim == 0)


def _dense(values: Any) -> Array:
    return numeric("The vector", values.toarray() if issparse(values) else values)


class BlockOperator(LinearOperator):
    """Multiplies whole blocks at once, and says what is wrong with a vector that does not fit.

    `dims` is the shape of the unknowns and `dimsd` that of the data, as in PyLops. Sums, products, multiples, powers
    and transposes are such operators again, also with one of SciPy's or PyLops's on the right. With one of theirs
    on the left, their package does the work, and that operator needs a complex dtype.
    """

    __array_ufunc__ = None  # so that an array on the left defers to this, under any SciPy
    dtype: np.dtype[Any]
    clinear = True  # PyLops's word for being linear over the complex numbers

    def __init__(self, dimsd: Shape, dims: Shape, dtype: Any = np.complex128) -> None:
        super().__init__(dtype, (math.prod(dimsd), math.prod(dims)))
        self.dims = dims
        self.dimsd = dimsd

    def _multiply(self, adjoint: bool, x: NDArray[np.complex128], y: NDArray[np.complex128]) -> None:
        raise NotImplementedError

    def _times(self, adjoint: bool, rows: Array) -> Array:
        """The product with each row, of which there is at least one. The result is a new array."""
        y = np.empty((len(rows), self.shape[1 if adjoint else 0]), np.complex128)
        self._multiply(adjoint, vectors(rows, rows.shape[1]), y)
        return y if self.dtype.kind == "c" or np.iscomplexobj(rows) else y.real.copy()

    def _along(self, axis: int, adjoint: bool, x: Array, transposed: bool = False) -> Array:
        """The products with the vectors along axis -1 or -2 of x."""
        length, outer = self.shape if adjoint else self.shape[::-1]
        if x.ndim < -axis or x.shape[axis] != length:
            block = f"(..., {length})" if axis == -1 else f"(..., {length}, count)"
            wanted = block if x.ndim < -axis else f"({length},) or {block}"
            hint = ". Flatten it with ravel()" if x.size == length and x.ndim > 1 else ""
            raise ValueError(f"dimension mismatch: the shape is {x.shape}, not {wanted}{hint}")
        batch = x.swapaxes(axis, -1)
        rows = batch.reshape(-1, length)
        if len(rows) == 0:
            y = np.empty((0, outer), np.result_type(self.dtype, x))
        else:
            y = self._times(adjoint, rows.conj()).conj() if transposed else self._times(adjoint, rows)
        # These operators are dense, so a few results show a NaN anywhere in x. A pass over x would add 5% to the time.
        if not np.isfinite(y[:, :: outer // 64 + 1]).all():
            require_finite("The vector", x)
        return y.reshape(*batch.shape[:-1], outer).swapaxes(axis, -1)

    def _along_rows_or_columns(self, adjoint: bool, values: ArrayLike) -> Array:
        """The shape tells whether the vectors are rows or columns. A square block follows the installed SciPy."""
        x, length = _dense(values), self.shape[0 if adjoint else 1]
        may_be_rows = SQUARE_BLOCKS_HOLD_ROWS and x.shape[-1:] == (length,) and length > 1
        return self._along(-2 if x.ndim == 2 and len(x) == length and not may_be_rows else -1, adjoint, x)

    def matvec(self, x: ArrayLike) -> Array:
        """The product with a vector, or with a batch of rows (..., N). For columns, use `matmat` or `@`.

        It also takes columns (N, count). A square block holds rows from SciPy 1.18 on, and columns before.
        """
        return self._along_rows_or_columns(False, x)

    def rmatvec(self, x: ArrayLike) -> Array:
        """As `matvec`, with the adjoint."""
        return self._along_rows_or_columns(True, x)

    def matmat(self, X: ArrayLike) -> Array:
        """The product with the columns of a matrix (N, count), or of a batch of matrices."""
        return self._along(-2, False, _dense(X))

    def rmatmat(self, X: ArrayLike) -> Array:
        """As `matmat`, with the adjoint."""
        return self._along(-2, True, _dense(X))

    _matvec, _rmatvec, _matmat, _rmatmat = matvec, rmatvec, matmat, rmatmat

    def dot(self, x: Any) -> Any:
        """The product with a vector, with the columns of matrices, with a number, or with another operator."""
        if _is_operator(x):
            return super().dot(x) if _is_batched(x) else _Product(self, x)
        if _is_number(x):
            return _Multiple(self, x)
        x = _dense(x)
        return self._along(-1 if x.ndim == 1 else -2, False, x)

    def rdot(self, x: Any) -> Any:
        """As `dot`, with x on the left: a vector, the rows of matrices, a number, or another operator."""
        if _is_operator(x):
            return super().rdot(x) if _is_batched(x) else _Product(x, self)
        return _Multiple(self, x) if _is_number(x) else self._along(-1, True, _dense(x), transposed=True)

    __rmul__ = rdot

    def __add__(self, x: Any) -> Any:
        if not _is_operator(x):
            return NotImplemented
        return super().__add__(x) if _is_batched(x) else _Sum(self, x)

    def __sub__(self, x: Any) -> Any:
        if not _is_operator(x):
            return NotImplemented
        return self + (-x if _is_batched(x) else _Multiple(x, -1))

    def __neg__(self) -> "BlockOperator":
        return _Multiple(self, -1)

    def __truediv__(self, x: Any) -> "BlockOperator":
        if not _is_number(x):
            raise ValueError("An operator can only be divided by a number. For least squares, use fioinv.lstsq")
        return _Multiple(self, 1 / numeric("The divisor", x).item())

    def __pow__(self, x: Any) -> Any:
        return _Power(self, x) if _is_number(x) else NotImplemented

    def _adjoint(self) -> "BlockOperator":
        return _Adjoint(self)

    def _transpose(self) -> "BlockOperator":
        return _Transpose(self)

    def __reduce__(self) -> Any:
        raise TypeError(
            "fioinv's operators cannot be pickled. Build them in each process; Inverse has save() and load="
        )

    def __copy__(self) -> "BlockOperator":
        return self  # operators are immutable

    def __deepcopy__(self, memo: Any) -> "BlockOperator":
        return self


class _Operand(BlockOperator):
    """Another package's operator within an expression."""

    def __init__(self, operator: Any) -> None:
        self._operator = operator if hasattr(operator, "rmatvec") else aslinearoperator(operator)
        dtype = np.result_type(getattr(operator, "dtype", None) or np.float64, np.float64)
        rows, columns = map(int, operator.shape)
        super().__init__((rows,), (columns,), dtype)
        self.clinear = getattr(operator, "clinear", True)
        # Only PyLops declares complex linearity. A SciPy operator may drop an imaginary part on purpose.
        self._is_real_matrix = dtype.kind != "c" and getattr(operator, "clinear", False)

    def _times(self, adjoint: bool, rows: Array) -> Array:
        product = functools.partial(times_columns, "an operand", self._operator, adjoint)
        x = rows.T.astype(np.result_type(self.dtype, rows))  # it may write its result into an array like its input
        return (real_and_imaginary_apart(product, x) if self._is_real_matrix and np.iscomplexobj(x) else product(x)).T


class _Expression(BlockOperator):
    """As in SciPy, `args` holds the operands as they were given, and the unknowns and the data are flat."""

    def __init__(self, *args: Any) -> None:
        self.args = args
        self._parts = [x if isinstance(x, BlockOperator) else _Operand(x) for x in args if _is_operator(x)]
        self.clinear = all(part.clinear for part in self._parts)
        super().__init__(*self._shapes(*self._parts), np.result_type(*(part.dtype for part in self._parts)))

    def _shapes(self, *parts: BlockOperator) -> tuple[Shape, Shape]:
        """The shapes of the data and of the unknowns."""
        return parts[0].shape[:1], parts[-1].shape[1:]

    def __deepcopy__(self, memo: Any) -> BlockOperator:
        return type(self)(*copy.deepcopy(self.args, memo))  # others' operators may change


class _Adjoint(_Expression):
    """Unlike other expressions, it keeps the `dims` and `dimsd` of its operand, swapped."""

    def _shapes(self, *parts: BlockOperator) -> tuple[Shape, Shape]:
        return parts[0].dims, parts[0].dimsd

    def _times(self, adjoint: bool, rows: Array) -> Array:
        return self._parts[0]._times(not adjoint, rows)

    def _adjoint(self) -> BlockOperator:
        return self._parts[0]


class _Transpose(_Expression):
    def _shapes(self, *parts: BlockOperator) -> tuple[Shape, Shape]:
        return parts[0].shape[1:], parts[0].shape[:1]

    def _times(self, adjoint: bool, rows: Array) -> Array:
        return self._parts[0]._times(not adjoint, rows.conj()).conj()


class _Multiple(_Expression):
    def __init__(self, operator: Any, factor: Any) -> None:
        super().__init__(operator, numeric("The factor", factor).item())
        self.dtype = np.result_type(self.dtype, self.args[1])

    def _times(self, adjoint: bool, rows: Array) -> Array:
        factor = self.args[1]
        if adjoint and not self.clinear:  # the order matters to a complex factor
            return self._parts[0]._times(True, factor.conjugate() * rows)
        return (factor.conjugate() if adjoint else factor) * self._parts[0]._times(adjoint, rows)


class _Power(_Expression):
    def __init__(self, operator: BlockOperator, exponent: Any) -> None:
        if operator.shape[0] != operator.shape[1]:
            raise ValueError(f"Only a square operator has powers, and this one has shape {operator.shape}")
        if np.asarray(exponent).dtype.kind not in "biu" or exponent < 0:
            raise ValueError(f"The exponent is {exponent}, but must be an integer and not negative")
        super().__init__(operator, int(exponent))

    def _times(self, adjoint: bool, rows: Array) -> Array:
        rows = rows.astype(np.result_type(self.dtype, rows))
        for _ in range(self.args[1]):
            rows = self._parts[0]._times(adjoint, rows)
        return rows


class _Product(_Expression):
    def __init__(self, left: Any, right: Any) -> None:
        if left.shape[1] != right.shape[0]:
            raise ValueError(f"cannot multiply operators of shapes {left.shape} and {right.shape}: shape mismatch")
        super().__init__(left, right)

    def _times(self, adjoint: bool, rows: Array) -> Array:
        first, second = self._parts if adjoint else self._parts[::-1]
        return second._times(adjoint, first._times(adjoint, rows))


class _Sum(_Expression):
    def __init__(self, left: Any, right: Any) -> None:
        if tuple(left.shape) != tuple(right.shape):
            raise ValueError(f"cannot add operators of shapes {left.shape} and {right.shape}: shape mismatch")
        super().__init__(left, right)

    def _times(self, adjoint: bool, rows: Array) -> Array:
        return self._parts[0]._times(adjoint, rows) + self._parts[1]._times(adjoint, rows)
