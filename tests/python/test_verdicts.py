"""Solvable problems that rounding, a loose product or a small residual could make look otherwise."""

import numpy as np
import pytest
import scipy.fft
from scipy.sparse.linalg import LinearOperator
from support import dense_nufft, distance, noise, random_points

import fioinv


def rounding(matrix, dtype):
    matrix = matrix.astype(dtype)
    return LinearOperator(
        matrix.shape, lambda x: matrix @ x.astype(dtype), lambda y: matrix.conj().T @ y.astype(dtype), dtype=dtype
    )


@pytest.mark.parametrize("method", ["factor", "symbol"])
def test_rows_of_the_identity_in_single_precision(method):
    G = fioinv.Inverse(rounding(np.eye(4)[[0, 2]], np.float32), shift=0.1, method=method)
    assert G.solve([1.1, 2.2]) == pytest.approx([1, 0, 2, 0], abs=1e-5)


def test_pylops_restriction_in_single_precision():
    pylops = pytest.importorskip("pylops")
    kept = np.arange(0, 1000, 3)
    truth = np.zeros(1000)
    truth[kept] = np.arange(len(kept))
    G = fioinv.Inverse(pylops.Restriction(1000, kept, dtype="float32"), shift=1e-4)
    assert distance(G.solve((1 + 1e-4) * truth[kept]), truth) < 1e-4


@pytest.mark.parametrize("shape", [(12, 9), (40, 36)])
def test_undersampled_cartesian_mri_in_single_precision(shape):
    lines = np.random.default_rng(0).random(shape[0]) < 0.4

    def forward(x):
        return scipy.fft.fft2(x.reshape(shape).astype(np.complex64), norm="ortho")[lines].ravel()

    def adjoint(y):
        spectrum = np.zeros(shape, np.complex64)
        spectrum[lines] = y.reshape(-1, shape[1])
        return scipy.fft.ifft2(spectrum, norm="ortho").ravel()

    K = LinearOperator((lines.sum() * shape[1], np.prod(shape)), forward, adjoint, dtype=np.complex64)
    b = noise(K.shape[0])
    assert distance(fioinv.Inverse(K, shape, shift=0.01).solve(b).ravel(), adjoint(b) / 1.01) < 1e-4


@pytest.mark.parametrize("product", ["auto", "pair"])
@pytest.mark.parametrize("shape", [(16, 16), (300,), (26, 28)])
def test_a_loose_product_with_a_small_shift_is_not_singular(shape, product):
    points = random_points(np.prod(shape) // 2, shape)
    K = fioinv.nufft(points, shape, tol=1e-2)
    G = fioinv.Inverse(K, relative_shift=1e-7, product=product)
    b = noise(len(points))
    assert distance(dense_nufft(points, shape) @ G.solve(b).ravel(), b) < 1
    assert G.iterations < 40
