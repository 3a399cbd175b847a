"""Arrays, sparse matrices and other packages' operators, as Mats that call back for their products."""

import numbers
from typing import Any

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from . import _core, _hooks
from ._arguments import Array, finite, numeric, whole_number
from ._mask import Mask

PROBE_TOLERANCE = 1e-4  # loose enough for an operator that computes in single precision


def _has_block_products(operator: Any) -> bool:
    """Without them SciPy hands (n, 1) columns to matvec, and one written for flat vectors may broadcast to (n, n)."""
    if not isinstance(operator, LinearOperator):
        return issparse(operator) or isinstance(operator, np.ndarray | numbers.Number)
    if type(operator).__module__ != LinearOperator.__module__:
        return all(
            getattr(type(operator), name) is not getattr(LinearOperator, name) for name in ("_matmat", "_rmatmat")
        )
    if parts := getattr(operator, "args", ()):
        return all(map(_has_block_products, parts))
    return all(getattr(operator, f"_CustomLinearOperator__{name}_impl", None) for name in ("matmat", "rmatmat"))


class Foreign:
    """A regularizer is `hermitian`, and then needs no adjoint. With `real_unknowns`, K need only take real vectors.

    With a `mask`, it keeps only the columns of the unknowns, and a regularizer only their rows.
    """

    def __init__(
        self, name: str, operator: Any, hermitian: bool = False, real_unknowns: bool = False, mask: Mask | None = None
    ) -> None:
        self._name = name
        self._hermitian = hermitian
        if not hasattr(operator, "matvec") and not issparse(operator):
            operator = finite(name, operator)
            if operator.ndim != 2:
                raise ValueError(f"{name} has shape {operator.shape}, but must be a matrix or a linear operator")
            operator = operator.astype(np.result_type(operator, np.float64), copy=False)
        if issparse(operator):
            operator = operator.tocsr()
        self._has_blocks = _has_block_products(operator)
        self._operator = operator if hasattr(operator, "rmatvec") else aslinearoperator(operator)
        rows, columns = (whole_number(f"Each size of {name}", size) for size in self._operator.shape)
        self._given_shape = (rows, columns)
        if hermitian and rows != columns:
            raise ValueError(f"{name} has shape {rows, columns}, but must be square. For a gradient D, give D.H @ D")
        self._mask = mask if mask is not None and mask.has_spare_columns(name, columns) else None
        if self._mask is not None:
            columns = len(self._mask.kept)
            rows = columns if hermitian else rows
        self.shape = (rows, columns)
        self._probe(real_unknowns)
        self.mat = _core.Mat.shell(rows, columns, _hooks.register(self))

    def _probe(self, real_unknowns: bool) -> None:
        """Declared dtypes are often wrong, so products decide whether the operator is real."""
        random = np.random.default_rng(0)
        x, y = (random.standard_normal((size, 1)) for size in self.shape[::-1])
        # A complex operator may write its result into an array like its input.
        dtype = np.result_type(getattr(self._operator, "dtype", None) or np.float64, np.float64)
        try:
            image = self._products(False, x.astype(dtype))
            coimage = self._products(True, y.astype(dtype))
        except NotImplementedError as error:
            raise TypeError(f"{self._name} needs an adjoint. Give the LinearOperator an rmatvec") from error
        self.is_real = not np.iscomplexobj(image) and not np.iscomplexobj(coimage)
        allowed = PROBE_TOLERANCE * max(np.linalg.norm(image), np.linalg.norm(coimage))
        # As a real FFT does: its adjoint gives only the real part of K^H y.
        self._maps_real_to_complex = not self.is_real and (
            np.linalg.norm(self._products(True, 1j * y) - 1j * coimage) > allowed
            or np.linalg.norm(self._products(False, 1j * x) - 1j * image) > allowed
        )
        if self._maps_real_to_complex:
            if not real_unknowns:
                cure = "" if self._hermitian else ", or if its unknowns are real, give real=True"
                raise ValueError(
                    f"{self._name} is complex, but not linear over the complex numbers. Give it a complex dtype{cure}"
                )
            image, coimage = self._complex_products(False, x), self._complex_products(True, y)
        if abs(np.vdot(y, image) - np.vdot(coimage, x)) > 5 * allowed:
            if self._hermitian:
                raise ValueError(f"{self._name} is not Hermitian. For a gradient D, give D.H @ D")
            raise ValueError(
                f"The adjoint of {self._name} does not match its product: y^H (K x) = {np.vdot(y, image):.6g}, but "
                f"(K^H y)^H x = {np.vdot(coimage, x):.6g}. rmatvec must be the conjugate transpose"
            )

    def _products(self, adjoint: bool, x: Array) -> Array:
        operator = self._operator
        length = self._given_shape[1 if adjoint else 0]
        adjoint = adjoint and not self._hermitian
        if self._mask is not None and not adjoint:
            x = self._mask.spread(x.T).T
        if self._has_blocks and x.shape[1] > 1:
            y = (operator.rmatmat if adjoint else operator.matmat)(x)
        else:  # copies, since the operator may write to its input or use its result again
            product = operator.rmatvec if adjoint else operator.matvec
            y = np.array([np.array(product(column.copy())).ravel() for column in x.T]).T
        y = numeric(f"A product of {self._name}", y)
        if y.shape != (length, x.shape[1]):
            raise ValueError(f"A product of {self._name} has shape {y.shape}, where {(length, x.shape[1])} is due")
        if self._mask is not None and (adjoint or self._hermitian):
            y = y[self._mask.kept]
        return finite(f"A product of {self._name}", y)

    def _complex_products(self, adjoint: bool, x: Array) -> Array:
        if self._maps_real_to_complex and adjoint:  # Im(K^H x) = Re(K^H (-i x))
            return self._products(True, x.astype(np.complex128)).real + 1j * self._products(True, -1j * x).real
        if not self.is_real and not self._maps_real_to_complex:
            return np.require(self._products(adjoint, x), np.complex128, "A")
        # Many real operators drop an imaginary part.
        y = self._products(adjoint, x.real.copy()).astype(np.complex128)
        if x.imag.any():
            y += 1j * self._products(adjoint, x.imag.copy())
        return y

    def forward(self, buffer: bytearray) -> Array:
        return self._complex_products(False, _columns(buffer, self.shape[1]))

    def adjoint(self, buffer: bytearray) -> Array:
        return self._complex_products(True, _columns(buffer, self.shape[0]))

    def transpose(self, buffer: bytearray) -> Array:
        return self._complex_products(True, _columns(buffer, self.shape[0]).conj()).conj()


def _columns(buffer: bytearray, length: int) -> Array:
    return np.frombuffer(buffer, np.complex128).reshape(-1, length).T
