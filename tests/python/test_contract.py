"""SciPy's contract for a LinearOperator, and expressions with PyLops's operators, against dense matrices."""

import copy

import numpy as np
import pylops
import pytest
import scipy.linalg
from numpy.linalg import matrix_power
from scipy import sparse
from scipy.sparse import linalg
from support import coil_maps, dense_nufft, distance, noise, random_points

import fioinv
from fioinv import _linear

HAS_BATCHES = tuple(map(int, scipy.__version__.split(".")[:2])) >= (1, 18)
needs_batches = pytest.mark.skipif(not HAS_BATCHES, reason="needs SciPy 1.18")

SHAPE, N, ROWS = (3, 4), 12, 30
POINTS = random_points(ROWS, SHAPE)
MAPS = coil_maps(2, SHAPE)
INSIDE = np.arange(N).reshape(SHAPE) % 5 != 0
F = dense_nufft(POINTS, SHAPE)
GRAM = F.conj().T @ F
EYE = np.eye(N)

# PyLops's real operators drop the imaginary part of a vector.
D = pylops.FirstDerivative(SHAPE, axis=1, kind="forward")
DIFFERENCE = D.todense()
PENALTY = DIFFERENCE.T @ DIFFERENCE
W = pylops.Diagonal(noise(*SHAPE), dtype=complex)
DIAGONAL = np.diag(noise(N))


@pytest.fixture(scope="module")
def K():
    return fioinv.nufft(POINTS, SHAPE, tol=1e-12, units="cycles/fov")


def masked_inverse():
    kept, matrix = np.ix_(INSIDE.ravel(), INSIDE.ravel()), np.zeros((N, N), complex)
    matrix[kept] = np.linalg.inv((GRAM + 9 * EYE)[kept])
    return matrix


def flat_only(matrix):
    """Its products broadcast wrongly with anything but flat vectors."""
    ones = np.ones(len(matrix))
    return linalg.LinearOperator(matrix.shape, lambda x: ones * (matrix @ x), lambda y: matrix.conj().T @ (ones * y))


FORMS = {
    "K": (lambda K: K, F),
    "K.H": (lambda K: K.H, F.conj().T),
    "K.T": (lambda K: K.T, F.T),
    "K.H.T": (lambda K: K.H.T, F.conj()),
    "exact": (lambda K: K.exact(), F),
    "channels": (lambda K: fioinv.channels(K, MAPS), np.vstack([F * one.ravel() for one in MAPS])),
    "normal": (lambda K: fioinv.normal(K, 9), GRAM + 9 * EYE),
    "real normal": (lambda K: fioinv.normal(K, real=True), GRAM.real),
    "foreign normal": (lambda K: fioinv.normal(flat_only(F) + linalg.aslinearoperator(F)).T, 4 * GRAM.T),
    "inverse": (lambda K: fioinv.Inverse(K, shift=9, tol=1e-12), np.linalg.inv(GRAM + 9 * EYE)),
    "masked": (lambda K: fioinv.Inverse(K, shift=9, tol=1e-12, mask=INSIDE), masked_inverse()),
    "multiples": (lambda K: np.float32(2) * -K * (1 + 2j) / np.array(4), -(0.5 + 1j) * F),
    "complex multiple of a real one": (lambda K: 1j * fioinv.normal(K, real=True), 1j * GRAM.real),
    "sum": (lambda K: K.H @ K - fioinv.normal(K, 9) * 2, -GRAM - 18 * EYE),
    "powers": (lambda K: (K.T @ K) ** 2 + (K.H @ K) ** 0, F.T @ F @ F.T @ F + EYE),
    "with SciPy's": (lambda K: K @ flat_only(DIAGONAL) - linalg.aslinearoperator(F), F @ DIAGONAL - F),
    "(2 K) Op": (lambda K: (2 * K) @ W, 2 * F @ DIAGONAL),
    "K real Op": (lambda K: -K * D, -F @ DIFFERENCE),
    "K^H K + Op": (lambda K: K.H @ K + D.H @ D, GRAM + PENALTY),
    "nested": (lambda K: ((K.H @ K - W) ** 2 / 3).T @ D, matrix_power(GRAM - DIAGONAL, 2).T @ DIFFERENCE / 3),
    "rdot": (lambda K: K.H.rdot(D).H, F @ DIFFERENCE.T),
}


@pytest.fixture(scope="module", params=FORMS)
def form(request, K):
    make, matrix = FORMS[request.param]
    return make(K), matrix


def assert_near(found, truth):
    assert distance(found, truth) < 1e-8


@pytest.mark.filterwarnings("error")
def test_products_take_every_shape(form):
    A, matrix = form
    (m, n), adjoint = matrix.shape, matrix.conj().T
    assert isinstance(A, linalg.LinearOperator) and A.shape == (m, n) and A.dtype == matrix.dtype
    for vec, mat, truth in ((A.matvec, A.matmat, matrix), (A.rmatvec, A.rmatmat, adjoint)):
        outer, inner = truth.shape
        for batch in ((), (1,), (5,), (2, 3), (2, inner), (inner, 1)):
            x = noise(*batch, inner)
            assert_near(vec(x), x @ truth.T)
        for shape in ((inner, 1), (inner, 5), (inner, inner), (2, inner, 3), (2, 1, inner, inner)):
            assert_near(mat(noise(*shape)), truth @ noise(*shape))
        for count in (1, 5):  # these can only be columns
            assert_near(vec(noise(inner, count)), truth @ noise(inner, count))
        assert vec(np.ones((0, inner))).shape == (0, outer) and mat(np.ones((2, inner, 0))).shape == (2, outer, 0)
    for x in (noise(n), noise(n, n), noise(2, n, n), np.arange(n)):
        for found in (A @ x, A * x, A.dot(x.tolist()), A(x)):
            assert_near(found, matrix @ x)
    for y in (noise(m), noise(1, m), noise(m, m), noise(2, 3, m), np.arange(m)):
        for found in (y @ A, y * A, A.rdot(y.tolist())):
            assert_near(found, y @ matrix)
    assert_near(A @ sparse.eye(n, format="csr"), matrix)
    assert_near(A.H @ np.eye(m), adjoint)


def test_a_square_block_is_what_this_scipy_makes_of_it(form, monkeypatch):
    A, matrix = form
    assert _linear.SQUARE_BLOCKS_HOLD_ROWS == HAS_BATCHES
    for holds_rows in (False, True):
        monkeypatch.setattr(_linear, "SQUARE_BLOCKS_HOLD_ROWS", holds_rows)
        for product, truth in ((A.matvec, matrix), (A.rmatvec, matrix.conj().T)):
            x = noise(truth.shape[1], truth.shape[1])
            assert_near(product(x), x @ truth.T if holds_rows else truth @ x)


def test_a_single_unknown():
    K = fioinv.nufft(np.arange(3), 1, tol=1e-12)
    assert K.matvec(np.ones((1, 1))).shape == (3, 1) and K.matvec(np.ones((1, 4))).shape == (3, 4)
    assert_near(K.matvec([[1], [2]]), np.outer([1, 2], np.ones(3)))


@needs_batches
def test_scipys_own_expressions_and_batched_operators(K):
    left, stack, x = noise(ROWS, ROWS), noise(2, N, N), noise(N, N)
    assert_near((linalg.aslinearoperator(left) @ K).matvec(x), x @ (left @ F).T)
    assert_near((linalg.aslinearoperator(F) + K).T.rmatvec(x), x @ (2 * F).conj().T)
    batched = linalg.aslinearoperator(stack)
    assert_near((K @ batched) @ x, F @ stack @ x)
    assert_near((batched @ K.H).matvec(left[0]), stack @ F.conj().T @ left[0])
    assert_near((K.H @ K - batched) @ x, (GRAM - stack) @ x)
    with pytest.raises(ValueError, match="one matrix"):
        fioinv.Inverse(batched)


def test_scipys_solvers(K):
    S, G, matrix, b = K.H @ K + D.H @ D, fioinv.Inverse(K, shift=1), GRAM + PENALTY, noise(N)
    for solver in (linalg.cg, linalg.bicg, linalg.bicgstab, linalg.gmres, linalg.lgmres):
        assert distance(solver(S, b, M=G)[0], np.linalg.solve(matrix, b)) < 1e-3
    for solver in (linalg.lsqr, linalg.lsmr):
        assert distance(solver(2 * K, F @ b, atol=1e-12, btol=1e-12)[0], b / 2) < 1e-5
    values = np.linalg.eigvalsh(matrix)
    assert_near(np.sort(linalg.eigsh(S, 2)[0].real), values[-2:])
    assert_near(np.sort(linalg.lobpcg(S, noise(N, 2), tol=1e-6, maxiter=200)[0]), values[-2:])
    assert_near(np.sort(linalg.svds(K, 2)[1]), np.linalg.svd(F)[1][1::-1])
    assert_near(linalg.expm_multiply(-S / 50, EYE, traceA=-np.trace(matrix) / 50), scipy.linalg.expm(-matrix / 50))


def test_pylops_takes_any_expression_on_its_right(form):
    A, matrix = form
    left, other = noise(len(matrix)), noise(*matrix.shape)
    before, beside = pylops.Diagonal(left, dtype=complex), pylops.MatrixMult(other, dtype=complex)
    truths = (left[:, None] * matrix, other + matrix, other - matrix)
    for found, truth in zip((before @ A, beside + A, beside - A), truths):
        assert_near(found.matmat(np.eye(A.shape[1])), truth)
        assert_near(found.H.matvec(left), truth.conj().T @ left)


def test_expressions_are_flat_as_scipys_are(K):
    A, flat = fioinv.channels(K, MAPS), pylops.Identity(N)
    for form in (2 * A, -A / 2, A + A, A @ W, A.T.H, A @ (A.H @ A) ** 2, A @ (A.H @ A + flat)):
        assert (form.dims, form.dimsd) == ((N,), (2 * ROWS,))
    assert (A.H.dims, A.H.dimsd) == ((2, ROWS), SHAPE)
    assert fioinv.Inverse(2 * A, shift=1).solve(noise(2 * ROWS)).shape == (N,)


@pytest.mark.parametrize("real", [False, True])
def test_expressions_serve_as_k_and_as_the_regularizer(K, real):
    A, matrix, R, b = (2 * K) @ W + K @ D, 2 * F @ DIAGONAL + F @ DIFFERENCE, K.H @ K / 30 + D.H @ D, noise(ROWS)
    part = np.real if real else np.asarray
    normal = part(matrix.conj().T @ matrix + 3 * (GRAM / 30 + PENALTY))
    truth = np.linalg.solve(normal, part(matrix.conj().T @ b)).reshape(SHAPE)
    assert_near(fioinv.normal(A, 3, regularizer=R, real=real) @ EYE, normal)
    assert_near(fioinv.lstsq(A, b, SHAPE, shift=3, regularizer=R, real=real, rtol=1e-11), truth)
    G = fioinv.Inverse(A, SHAPE, shift=3, regularizer=R, real=real)
    assert_near(G.solve(b, rtol=1e-11), truth)
    assert distance(G.variance_of(2 * K), 4 * np.diag(F @ np.linalg.solve(normal, F.conj().T)).real) < 1e-3


def test_an_operand_with_more_axes_than_a_grid(K):
    b = noise(ROWS)
    found = fioinv.lstsq(K @ pylops.Identity((1, 3, 2, 2)), b, shift=1, rtol=1e-11)
    assert_near(found, np.linalg.solve(GRAM + EYE, F.conj().T @ b))


def test_an_operand_that_takes_only_real_vectors(K):
    transform = pylops.signalprocessing.FFT(22, real=True)
    A = 1j * K @ transform
    matrix, b = 1j * F @ np.column_stack([transform @ unit for unit in np.eye(22)]), noise(ROWS)
    truth = np.linalg.solve((matrix.conj().T @ matrix).real + np.eye(22), (matrix.conj().T @ b).real)
    assert not A.clinear and not pylops.aslinearoperator(A).clinear
    assert_near(fioinv.lstsq(A, b, shift=1, real=True, rtol=1e-11), truth)
    assert_near(fioinv.lstsq(2j * A, 2j * b, shift=4, real=True, rtol=1e-11), truth)


def test_a_deep_copy_has_its_own_foreign_operands(K):
    matrix = EYE.copy()
    twin = copy.deepcopy(K @ linalg.aslinearoperator(matrix))
    matrix *= 2
    assert_near(twin @ EYE, F)


@pytest.mark.parametrize(
    "kind, words, mistake",
    [
        (ValueError, "shape mismatch", lambda K: K.H @ W),
        (ValueError, "shape mismatch", lambda K: K + W),
        (ValueError, "square", lambda K: K**2),
        (ValueError, "exponent", lambda K: (K.H @ K) ** -1),
        (ValueError, "exponent", lambda K: (K.H @ K) ** 0.5),
        (ValueError, "lstsq", lambda K: K / noise(ROWS)),
        (ValueError, "Scalar", lambda K: K @ 2),
        (TypeError, "unsupported", lambda K: K + 1),
        (TypeError, "factor", lambda K: K * "2"),
        (ValueError, r"not \(..., 12, count\)", lambda K: K.matmat(noise(N))),
        (ValueError, "dimension mismatch", lambda K: K @ noise(5, N)),
        (ValueError, "dimension mismatch", lambda K: noise(ROWS, 2) @ K),
        (ValueError, "ravel", lambda K: (2 * K).matvec(noise(*SHAPE))),
        (ValueError, r"nan at index \(0, 1, 0\)", lambda K: (2 * K).matvec([[np.ones(N), np.full(N, np.nan)]])),
    ],
)
def test_a_mistake_is_named(K, kind, words, mistake):
    with pytest.raises(kind, match=words):
        mistake(K)
