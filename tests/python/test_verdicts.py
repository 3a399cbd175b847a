"""Solvable problems that rounding or a loose product could make look singular, or a small residual solved."""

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
    # The pair solves with the loose product itself, and a convolution with the exact sums.
    entries = K @ np.eye(K.shape[1]) if G.product == "pair" else dense_nufft(points, shape)
    truth = entries.conj().T @ np.linalg.solve(entries @ entries.conj().T + G.shift * np.eye(len(points)), b)
    assert distance(G.solve(b).ravel(), truth) < 1e-2
    assert G.iterations < 40


@pytest.mark.parametrize("tol", [1e-3, 0.2])
def test_a_small_residual_does_not_end_a_solve_whose_error_is_large(tol):
    # Crowded near the origin, as the baselines of a radio telescope are.
    shape = (40, 36)
    points = np.clip(1.5 * np.random.default_rng(0).standard_t(3, (3000, 2)), -18, 18)
    entries = dense_nufft(points, shape)
    b = np.array([entries @ noise(entries.shape[1], seed=seed) for seed in range(3)])
    G = fioinv.Inverse(fioinv.nufft(points, shape, tol=1e-12), relative_shift=1e-6, tol=tol)
    truth = np.linalg.solve(entries.conj().T @ entries + G.shift * np.eye(entries.shape[1]), entries.conj().T @ b.T).T
    assert distance(G.solve(b[0]).ravel(), truth[0]) < 3e-5
    assert distance(G.solve(b).reshape(3, -1), truth) < 3e-5
