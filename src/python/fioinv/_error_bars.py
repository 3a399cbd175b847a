"""What `Inverse` tells of the posterior: variances, samples and determinants, each with its error."""

import math
import warnings
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arguments import Array, tolerance, whole_number
from ._estimates import Estimate, EstimateArray
from ._linear import BlockOperator
from ._mask import Mask
from ._normal import Normal
from ._progress import Progress

Method = Literal["auto", "factor", "symbol"]
Rows = NDArray[np.complex128]

TOLERANCE_PER_ERROR = 1 / 30  # the error of G is mostly from 1 to 30 times its tolerance
TIGHTENINGS = 3
TRACE_PROBES = 16


class ErrorBars(BlockOperator):
    """The part of `Inverse` that takes S^-1 for a covariance."""

    shift: float
    _mask: Mask | None
    _normal: Normal
    _progress: bool | None
    _tightest: tuple[_core.PC, float, float]
    _turn: Any

    def _set_up(self, tol: float | None, method: Method, solves: int | None) -> _core.PC:
        raise NotImplementedError

    def _as_given(self, vectors: Array) -> Array:
        raise NotImplementedError

    def _accurate(self, rtol: float) -> tuple[_core.PC, float]:
        """Factors whose error is within rtol, and that error."""
        rtol = tolerance("rtol", rtol)
        for _ in range(TIGHTENINGS):
            _, tol, error = self._tightest
            if error <= rtol or tol <= 1e-14:
                break
            tol = max(1e-14, min(rtol * TOLERANCE_PER_ERROR, tol * rtol / error / 3))
            pc = self._set_up(tol, "factor", 1)  # with a count, it does not suggest giving one
            statistics = pc.statistics()
            if statistics["mismatch"] < error:
                self._tightest = (pc, tol, statistics["mismatch"])
            if statistics["mismatch"] > error / 2:
                break
        pc, _, error = self._tightest
        if error > rtol:
            message = f"G is off by {error:.2g}, not rtol={rtol:g}: S is too ill-conditioned, or its products too noisy"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return pc, error

    def logdet(self, *, rtol: float = 1e-3) -> Estimate:
        """The natural logarithm of det S, from factors whose error is within rtol.

        The result is a float. Its `error` estimates the absolute error, from random probes.
        """
        with self._turn:
            pc, error = self._accurate(rtol)
            # What the factors miss is log det (I + E) = tr E - tr E^2 / 2 + ..., where E = B^H S B - I.
            z = np.exp(2j * np.pi * np.random.default_rng(0).random((TRACE_PROBES, self._normal.shape[1])))
            half, image, defect = (np.empty_like(z) for _ in range(3))
            pc._apply_half(z, half)
            self._normal._mat.multiply(False, half, image)
            pc._apply_half_adjoint(image, defect)
            defect -= z
            traces = (z.conj() * defect).real.sum(axis=1)
            squares = np.linalg.norm(defect) ** 2 / TRACE_PROBES
            bound = abs(traces.mean()) + 3 * traces.std(ddof=1) / math.sqrt(TRACE_PROBES) + squares
            cut_off = 0 if self._mask is None else self._normal.shape[1] - len(self._mask.kept)  # each adds the shift
            logdet = pc.logdet() / _core.scalars_per_entry - (cut_off * math.log(self.shift) if cut_off else 0)
            return Estimate.of(logdet, bound)

    def variance(self, samples: int | None = None, *, rtol: float = 1e-3) -> EstimateArray:
        """The diagonal of S^-1, in `shape`, from factors whose error is within rtol.

        It is the variance of each unknown when the weights are the inverse variances of the data. With real=True, that
        means of the real and of the imaginary part each: for weights of 1 / E|noise|^2, halve the result.

        None for `samples` takes the whole diagonal of the factors, at about half a product with G for each unknown. A
        number of samples adds a random error of 1 / sqrt(samples). The result's `error` is the relative error of an
        entry.
        """
        count = -1 if samples is None else whole_number("samples", samples)
        diagonal = np.empty((1, self._normal.shape[1]), np.complex128)
        with self._turn:
            pc, error = self._accurate(rtol)
            with Progress("computing variances", self._progress):
                pc._variance(count, diagonal)
        variances = self._as_given(diagonal).real.reshape(self.dims).copy()
        return EstimateArray.of(variances, error + (count**-0.5 if samples else 0))

    def sample(self, count: int, rng: Any = None, *, rtol: float = 1e-3) -> EstimateArray:
        """Draws (count, *shape) from the Gaussian with mean 0 and covariance S^-1. Add `solve(b)` for the posterior.

        They are real if S is, and otherwise circular with E[x x^H] = S^-1. `variance` says which weights make that the
        posterior's covariance. `rng` is a NumPy Generator or a seed. The result's `error`, within rtol, is the relative
        error of the variance along any direction.
        """
        count = whole_number("count", count, least=0)
        with self._turn:
            pc, error = self._accurate(rtol)
            z = np.random.default_rng(rng).standard_normal((count, 2 * self._normal.shape[1])).view(np.complex128)
            x = np.empty_like(z)
            pc._apply_half(z, x)
        draws = x / math.sqrt(2) if self.dtype.kind == "c" else x.real.copy()
        return EstimateArray.of(self._as_given(draws).reshape(count, *self.dims), error)
