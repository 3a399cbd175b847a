"""fioinv.normal against dense matrices, and in the solvers of SciPy and PyLops."""

import numpy as np
import pylops
import pytest
from scipy.sparse.linalg import LinearOperator, cg, eigsh, minres
from support import coil_maps, dense_nufft, distance, noise, random_points

import fioinv

SHAPE = (14, 17)
N = 14 * 17
POINTS = random_points(5000, SHAPE)
MATRIX = dense_nufft(POINTS, SHAPE)
GRAM = MATRIX.conj().T @ MATRIX
GRADIENT = pylops.Gradient(SHAPE, kind="forward")
SQUARE = np.pad(np.ones((4, 5)), ((5, 5), (6, 6))).ravel()
DATA = MATRIX @ SQUARE + 10 * noise(5000)


@pytest.fixture(scope="module")
def K():
    return fioinv.nufft(POINTS, SHAPE, tol=1e-10)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("product", ["pair", "convolution"])
def test_products_with_channels_weights_and_a_regularizer(K, product, real):
    maps, weights, R = coil_maps(2, SHAPE), np.linspace(0, 2, 5000), GRADIENT.H @ GRADIENT
    S = fioinv.normal(fioinv.channels(K, maps), 300, weights, R, real=real, product=product)
    weighted = MATRIX.conj().T * weights @ MATRIX
    truth = sum(np.outer(one.conj(), one) * weighted for one in maps) + 300 * R.todense()
    truth = truth.real if real else truth
    assert isinstance(S, LinearOperator) and (S.dtype, S.shape, S.dims, S.dimsd) == (truth.dtype, (N, N), SHAPE, SHAPE)
    assert S.product == product and product in repr(S)
    block = noise(N, 5)
    for x in (block, block.real, block[:, 0], block[:, 0].real, block[:, :1], np.arange(N)):
        for y in (S @ x, S.H @ x, S.rmatvec(x) if x.ndim == 1 else S.rmatmat(x), (S.T @ x.conj()).conj()):
            assert y.dtype == (truth @ x).dtype and distance(y, truth @ x) < 1e-9


def test_auto_convolves_where_it_can(K):
    assert fioinv.normal(K, 50).product == fioinv.Inverse(K, shift=50).product == "convolution"
    S = fioinv.normal(MATRIX, relative_shift=0.1)
    assert S.product == "pair" and S.shift == pytest.approx(500, rel=0.05)
    assert distance(S @ noise(N), GRAM @ noise(N) + S.shift * noise(N)) < 1e-12


def test_a_foreign_operator_may_have_any_number_of_axes():
    A = pylops.FirstDerivative((2, 3, 4, 5))
    S = fioinv.normal(A, 1)
    assert S.dtype == np.float64 and distance(S @ np.eye(120), (A.H @ A).todense() + np.eye(120)) < 1e-14


@pytest.mark.parametrize("relative_shift", [1e-2, 1e-5, 1e-8])
def test_no_digits_are_lost_whoever_forms_the_right_hand_side(relative_shift):
    matrix = dense_nufft(0.7 * POINTS, SHAPE)
    K, b, shift = fioinv.nufft(0.7 * POINTS, SHAPE), matrix @ noise(N), 5000 * relative_shift
    truth = np.linalg.solve(matrix.conj().T @ matrix + shift * np.eye(N), matrix.conj().T @ b)
    bound = 1e-6 * np.linalg.norm(matrix, 2) / np.sqrt(shift)
    assert distance(np.linalg.solve(fioinv.normal(K, shift) @ np.eye(N), K.H @ b), truth) < bound
    G = fioinv.Inverse(K, shift=shift)
    assert G.product == "convolution" and distance(G.solve(b, rtol=1e-12).ravel(), truth) < bound


def test_solvers_of_scipy(K):
    S, dense = fioinv.normal(K, 50), GRAM + 50 * np.eye(N)
    truth = np.linalg.solve(dense, MATRIX.conj().T @ DATA)
    for M in (None, fioinv.Inverse(K, shift=50)):
        assert distance(cg(S, K.H @ DATA, rtol=1e-10, M=M)[0], truth) < 1e-8
    assert eigsh(S, 1)[0][0] == pytest.approx(np.linalg.eigvalsh(dense)[-1], rel=1e-8)
    x, _ = minres(fioinv.normal(K, 50, real=True), (K.H @ DATA).real, rtol=1e-12)
    assert x.dtype == np.float64 and distance(x, np.linalg.solve(dense.real, (MATRIX.conj().T @ DATA).real)) < 1e-8


def test_fista_of_pylops(K):
    S = fioinv.normal(K, real=True, product="convolution")
    # FISTA steps along Op^H (y - Op x), which this makes K^H b - S x.
    step = pylops.FunctionOperator(S.matvec, lambda residual: residual, N, N)
    x = pylops.fista(step, (K.H @ DATA).real, niter=300, eps=4000, alpha=1 / eigsh(S, 1)[0][0], tol=1e-12)[0]
    # The conditions for the least |K x - b|^2 + 4000 |x|_1.
    pull = (MATRIX.conj().T @ (DATA - MATRIX @ x)).real / 2000
    assert 10 < np.count_nonzero(x) < 40 and abs(pull).max() < 1 + 1e-6
    assert distance(pull[x != 0], np.sign(x[x != 0])) < 1e-6


def test_admm_with_the_cg_of_pylops(K):
    def total_variation(solve, adjoint_data):
        x, split, dual = np.zeros(N), np.zeros(2 * N), np.zeros(2 * N)
        for _ in range(20):
            x = solve(adjoint_data.real + 3000 * GRADIENT.rmatvec(split - dual), x)
            edges = GRADIENT.matvec(x) + dual
            split = np.sign(edges) * np.maximum(abs(edges) - 0.2, 0)
            dual = edges - split
        return x

    R = GRADIENT.H @ GRADIENT
    S = pylops.aslinearoperator(fioinv.normal(K, 3000, regularizer=R, real=True))
    x = total_variation(lambda rhs, start: pylops.cg(S, rhs, start, niter=40, tol=1e-14)[0].ravel(), K.H @ DATA)
    inverse = np.linalg.inv(GRAM.real + 3000 * R.todense())
    assert distance(x, total_variation(lambda rhs, _: inverse @ rhs, MATRIX.conj().T @ DATA)) < 1e-8
    assert distance(x, SQUARE) < 0.5 * distance(np.linalg.solve(GRAM.real, (MATRIX.conj().T @ DATA).real), SQUARE)
