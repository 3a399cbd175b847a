import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from support import coil_maps, dense_nufft, distance, noise, random_points

import fioinv

SHAPE = (25, 30)
POINTS = random_points(500, SHAPE)
MAPS = coil_maps(3, SHAPE)
MATRIX = np.vstack([dense_nufft(POINTS, SHAPE) * coil.ravel() for coil in MAPS])
SHIFT = 5.0
NORMAL = MATRIX.conj().T @ MATRIX + SHIFT * np.eye(750)


@pytest.fixture(scope="module")
def K():
    return fioinv.channels(fioinv.nufft(POINTS, SHAPE, tol=1e-10), MAPS)


def test_one_set_of_data_and_a_stack(K):
    b, prior = noise(4, 3, 500), noise(*SHAPE)
    truth = np.linalg.solve(NORMAL, MATRIX.conj().T @ b.reshape(4, -1).T + SHIFT * prior.reshape(-1, 1)).T
    images = fioinv.lstsq(K, b, shift=SHIFT, prior=prior, rtol=1e-10)
    assert images.shape == (4, *SHAPE) and distance(images.reshape(4, -1), truth) < 1e-7
    assert distance(fioinv.lstsq(K, b[0], shift=SHIFT, prior=prior).ravel(), truth[0]) < 1e-3


def test_weights_a_regularizer_and_real_unknowns(K):
    b, weights = noise(1500), np.linspace(0.5, 2, 1500)
    difference = sparse.eye(749, 750, 1) - sparse.eye(749, 750)
    R = difference.T @ difference
    truth = np.linalg.solve((MATRIX.conj().T * weights @ MATRIX).real + 50 * R, (MATRIX.conj().T @ (weights * b)).real)
    image = fioinv.lstsq(K, b, None, 50, weights, R, real=True, rtol=1e-10)
    assert image.dtype == np.float64 and distance(image.ravel(), np.ravel(truth)) < 1e-7


def test_it_starts_from_x0(K):
    b = noise(1500)
    truth = np.linalg.solve(NORMAL, MATRIX.conj().T @ b).reshape(SHAPE)
    assert distance(fioinv.lstsq(K, b, shift=SHIFT, x0=truth, maxiter=1), truth) < 1e-6
    with pytest.warns(RuntimeWarning, match="did not reach"):
        fioinv.lstsq(K, b, shift=SHIFT, maxiter=1)
    with pytest.raises(ValueError, match="x0"):
        fioinv.lstsq(K, b, shift=SHIFT, x0=truth[1:])


def test_too_few_rows_give_the_solution_of_least_norm():
    for rows, columns in ((3, 5), (90, 400)):
        A, b = noise(rows, columns) * np.linspace(1, 4, columns), noise(rows)
        assert distance(fioinv.lstsq(A, b, rtol=1e-10), np.linalg.pinv(A) @ b) < 1e-7


def test_a_foreign_blur_takes_few_products():
    n, products = 64, []
    line = sparse.diags([0.24, 0.52, 0.24], [-1, 0, 1], (n, n))
    A = sparse.diags(np.exp(-np.linspace(0, 2, n * n))) @ sparse.kron(line @ line, line @ line).tocsr()
    counted = LinearOperator(A.shape, lambda x: products.append(1) or A @ x, lambda y: A.T @ y, dtype=float)
    b = A @ noise(n * n).real
    x = fioinv.lstsq(counted, b, (n, n), shift=1e-3).ravel()
    assert distance(A.T @ (A @ x) + 1e-3 * x, A.T @ b) < 1e-6 and len(products) <= 40


def test_a_real_operator_takes_complex_data_and_gives_the_same_factors(tmp_path):
    A = noise(300, 120).real * np.linspace(1, 4, 120)
    S = A.T @ A + SHIFT * np.eye(120)
    b, prior = noise(3, 300), noise(120)
    G = fioinv.Inverse(A, shift=SHIFT, solves=1)
    truth = np.linalg.solve(S, A.T @ b.T + SHIFT * prior[:, None]).T
    assert distance(G.solve(b, prior, 1e-10), truth) < 1e-7
    assert distance(G.solve(b, prior, x0=truth, maxiter=1), truth) < 1e-7
    assert distance(G.solve(b[0].real, rtol=1e-10), np.linalg.solve(S, A.T @ b[0].real)) < 1e-7
    assert abs(G.logdet() - np.linalg.slogdet(S)[1]) < 0.1
    assert distance(G.variance(), np.linalg.inv(S).diagonal()) < 1e-3
    assert abs(np.mean(G.sample(400, 0) ** 2 / np.linalg.inv(S).diagonal()) - 1) < 0.05
    G.save(tmp_path / "g.fioinv")
    assert fioinv.Inverse(A, shift=SHIFT, load=tmp_path / "g.fioinv").error < 0.1


def test_an_inverse_by_cost_factors_when_it_must(K, tmp_path):
    G = fioinv.Inverse(K, shift=SHIFT, solves=1)
    assert G.method == "symbol" and G.error >= 1 and G.statistics["products"] <= 10
    assert abs(G.logdet() - np.linalg.slogdet(NORMAL)[1]) < 0.1
    assert distance(G.variance().ravel(), np.linalg.inv(NORMAL).diagonal()) < 1e-3
    G.save(tmp_path / "g.fioinv")
    assert G.method == "factor" and fioinv.Inverse(K, shift=SHIFT, load=tmp_path / "g.fioinv").error < 0.1
    assert fioinv.Inverse(MATRIX, SHAPE, SHIFT, solves=10**5).method == "factor"


def test_mistakes_are_named(K, tmp_path):
    with pytest.raises(ValueError, match="method is 'hif'"):
        fioinv.Inverse(K, shift=SHIFT, method="hif")
    with pytest.raises(ValueError, match="solves"):
        fioinv.Inverse(K, shift=SHIFT, solves=0)
    with pytest.raises(RuntimeError, match="needs the factors"):
        fioinv.Inverse(K, shift=SHIFT, method="symbol").save(tmp_path / "g.fioinv")
    with pytest.raises(ValueError, match="b "):
        fioinv.lstsq(K, noise(7), shift=SHIFT)
