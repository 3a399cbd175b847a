"""Arrays, sparse matrices and other packages' operators, as Mats that call back for their products."""

import functools
from typing import Any

import numpy as np
from scipy.linalg import norm
from scipy.sparse import issparse
from scipy.sparse.linalg import aslinearoperator

from . import _core, _hooks
from ._arguments import Array, extent, finite, numeric
from ._mask import Mask
from ._memory import require_memory
from ._products import real_and_imaginary_apart, times_columns

PROBE_TOLERANCE = 1e-4  # loose enough for an operator that computes in single precision
LEAST_BYTES_PER_ROW_OR_COLUMN = 64  # the copies of a vector on its way to an operator and back


def _norm(x: Array) -> float:
    return norm(x.ravel())  # which, unlike NumPy's, neither overflows nor underflows in the squares


class Foreign:
    """An operator that is not fioinv's own, checked by a few products and wrapped in a shell Mat.

    A regularizer is `hermitian`, and then needs no adjoint. With `real_unknowns`, K need only take real vectors.
    With a `mask`, it keeps only the columns of the unknowns, and a regularizer only their rows.
    """

    def __init__(
        self, name: str, operator: Any, hermitian: bool = False, real_unknowns: bool = False, mask: Mask | None = None
    ) -> None:
        self._name = name
        self._hermitian = hermitian
        is_array = not hasattr(operator, "matvec") and not issparse(operator)
        if is_array:
            operator = numeric(name, operator)
        if len(operator.shape) != 2:
            raise ValueError(f"{name} has shape {operator.shape}, but must be one matrix or linear operator")
        rows, columns = (extent(f"Each size of {name}", size, f"rows or columns of {name}") for size in operator.shape)
        require_memory(f"{name}, of shape {rows, columns},", LEAST_BYTES_PER_ROW_OR_COLUMN * (rows + columns))
        self._advice_on_gram = f"For a gradient D, give {'D.H' if hasattr(operator, 'matvec') else 'D.conj().T'} @ D"
        if hermitian and rows != columns:
            raise ValueError(f"{name} has shape {rows, columns}, but must be square. {self._advice_on_gram}")
        if is_array:
            operator = finite(name, operator).astype(np.result_type(operator, np.float64), copy=False)
        if issparse(operator):
            operator = operator.tocsr()
        self._operator = operator if hasattr(operator, "rmatvec") else aslinearoperator(operator)
        self._mask = mask if mask is not None and mask.has_spare_columns(name, columns) else None
        if self._mask is not None:
            columns = len(self._mask.kept)
            rows = columns if hermitian else rows
        self.shape = (rows, columns)
        self._probe(real_unknowns)
        self._mat = _core.Mat.shell(rows, columns, _hooks.register(self))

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
        allowed = PROBE_TOLERANCE * max(_norm(image), _norm(coimage))
        # A real FFT is such a map: it takes real vectors, and its adjoint gives only the real part of K^H y.
        self._maps_real_to_complex = not self.is_real and (
            _norm(self._products(True, 1j * y) - 1j * coimage) > allowed
            or _norm(self._products(False, 1j * x) - 1j * image) > allowed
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
                raise ValueError(f"{self._name} is not Hermitian. {self._advice_on_gram}")
            raise ValueError(
                f"The adjoint of {self._name} does not match its product: y^H (K x) = {np.vdot(y, image):.6g}, but "
                f"(K^H y)^H x = {np.vdot(coimage, x):.6g}. rmatvec must be the conjugate transpose"
            )

    def _products(self, adjoint: bool, x: Array) -> Array:
        adjoint = adjoint and not self._hermitian
        if self._mask is not None and not adjoint:
            x = self._mask.spread(x.T).T
        y = times_columns(self._name, self._operator, adjoint, x)
        if self._mask is not None and (adjoint or self._hermitian):
            y = y[self._mask.kept]
        return finite(f"A product of {self._name}", y)

    def _complex_products(self, adjoint: bool, x: Array) -> Array:
        if self._maps_real_to_complex and adjoint:  # Im(K^H x) = Re(K^H (-i x))
            return self._products(True, x.astype(np.complex128)).real + 1j * self._products(True, -1j * x).real
        if not self.is_real and not self._maps_real_to_complex:
            return np.require(self._products(adjoint, x), np.complex128, "A")
        return real_and_imaginary_apart(functools.partial(self._products, adjoint), x)

    def forward(self, buffer: bytearray) -> Array:
        return self._complex_products(False, _columns(buffer, self.shape[1]))

    def adjoint(self, buffer: bytearray) -> Array:
        return self._complex_products(True, _columns(buffer, self.shape[0]))

    def transpose(self, buffer: bytearray) -> Array:
        return self._complex_products(True, _columns(buffer, self.shape[0]).conj()).conj()


def _columns(buffer: bytearray, length: int) -> Array:
    return np.frombuffer(buffer, np.complex128).reshape(-1, length).T
