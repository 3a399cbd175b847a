"""Messages speak of Python's arguments alone, and the cures that they name work."""

import re
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from support import dense_nufft, distance, noise, random_points, run_python

from fioinv import Inverse, channels, lstsq, normal, nufft, operator

OF_PETSC = re.compile(r"\B-[a-z]+_[a-z]|Mat[A-Z ]|MATOP|\bPC|KSP|(?i:petsc)|DIVERGED|DMDA|preonly|machines|\brank\b")
SHAPE = (8, 8)
POINTS = random_points(150, SHAPE)
F = dense_nufft(POINTS, SHAPE)
B = noise(150)
D = sparse.diags([-1.0, 1.0], [0, 1], shape=(63, 64))
R = D.T @ D


@pytest.fixture(scope="module")
def K():
    return nufft(POINTS, SHAPE)


def message_of(kind, call):
    with pytest.raises(kind) as caught:
        call()
    assert not OF_PETSC.search(str(caught.value))
    return str(caught.value)


def identity(size):
    return LinearOperator((size, size), lambda x: x, lambda x: x, dtype=float)


def phase(i, j):
    return i * j / 100


@pytest.mark.parametrize(
    "call",
    [
        lambda K: nufft(POINTS, (10**6, 10**6)),
        lambda K: nufft(POINTS, (10**30, 2)),
        lambda K: nufft(POINTS, (46000, 46000), units="cycles/fov"),
        lambda K: nufft(POINTS[:, [0, 1, 1]], (1290, 1290, 1290), units="cycles/fov"),
        lambda K: operator(phase, 10, (46000, 46000)),
        lambda K: operator(phase, 2 * 10**9, 10),
        lambda K: operator(phase, 10**13, 10),
        lambda K: channels(K, np.broadcast_to(1.0, (10**8, *SHAPE))),
        lambda K: Inverse(K, (10**5, 10**5)),
        lambda K: Inverse(identity(46000**2), (46000, 46000)),
        lambda K: Inverse(K, shift=1, regularizer=identity(2 * 10**9)),
        lambda K: normal(identity(10**12)),
        lambda K: normal(np.broadcast_to(1.0, (2 * 10**9, 10**8))),
        lambda K: lstsq(sparse.coo_matrix((2 * 10**9, 2 * 10**9)), B),
    ],
)
def test_a_huge_size_is_refused_before_anything_is_allocated(K, call):
    tracemalloc.start()
    try:
        message = message_of(MemoryError, lambda: call(K))
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()
    assert message.endswith(". Use smaller sizes") and "tol" not in message


def test_a_product_that_outgrows_the_memory_names_no_setting(tmp_path):
    program = """
import resource, numpy as np, fioinv
phase = lambda i, j: np.sin(1.0 * i * j)
fioinv.operator(phase, 300, 300)  # BLAS maps its buffers
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 10**8, resource.getrlimit(resource.RLIMIT_AS)[1]))
try:
    fioinv.operator(phase, 10**4, 10**4)
except MemoryError as error:
    print(error)
"""
    message = run_python("-c", program, folder=tmp_path, OMP_NUM_THREADS="1")
    assert "does not compress" in message and message.endswith("more. Use smaller sizes\n")


@pytest.mark.parametrize("is_own", [True, False])
def test_factors_that_exceed_the_budget(K, is_own, tmp_path):
    def inverse(memory_budget=1e-3, **settings):
        return Inverse(K if is_own else F, shift=9, memory_budget=memory_budget, **settings)

    message = message_of(MemoryError, inverse)
    assert re.findall(r"\w+=", message) == ["method=", *([] if is_own else ["shape="]), "memory_budget="]
    truth = np.linalg.solve(F.conj().T @ F + 9 * np.eye(64), F.conj().T @ B)
    for G in (inverse(method="symbol"), inverse(memory_budget=100)):
        assert distance(G.solve(B).ravel(), truth) < 1e-4

    # A file needs factors, so the symbol is no cure.
    message = message_of(MemoryError, lambda: inverse(solves=1, shape=SHAPE).save(tmp_path / "g"))
    assert message.endswith(". Raise memory_budget=")
    inverse(memory_budget=100, solves=1).save(tmp_path / "g")


def rough():
    return operator(lambda i, j: 3 * np.sin(1.0 * i * j), 300, (16, 16))


@pytest.mark.parametrize(
    "kind, advice, mistake, cured",
    [
        (np.linalg.LinAlgError, "shift=, or give K more rows", lambda K: Inverse(D), lambda K: Inverse(D, shift=1)),
        (
            np.linalg.LinAlgError,
            r"Regularize with shift=\.",
            lambda K: Inverse(K, weights=np.arange(150) < 30),
            lambda K: Inverse(K, shift=1, weights=np.arange(150) < 30),
        ),
        (np.linalg.LinAlgError, "larger shift", lambda K: Inverse(F[:9], shift=1e-30), lambda K: Inverse(F[:9], 64, 1)),
        (
            np.linalg.LinAlgError,
            "add a multiple of the identity",
            lambda K: Inverse(D, shift=1, regularizer=R),
            lambda K: Inverse(D, shift=1, regularizer=R + sparse.eye(64)),
        ),
        (
            np.linalg.LinAlgError,
            "Negate a Laplacian",
            lambda K: lstsq(K, B, shift=1e4, regularizer=-R),
            lambda K: lstsq(K, B, shift=1e4, regularizer=R),
        ),
        (np.linalg.LinAlgError, "Scale the data", lambda K: lstsq(K, 1e307 * B), lambda K: lstsq(K, B)),
        (np.linalg.LinAlgError, "scaling", lambda K: Inverse(1e-200 * F), lambda K: Inverse(F)),
        (
            ValueError,
            re.escape("give D.conj().T @ D"),
            lambda K: normal(K, 1, regularizer=D),
            lambda K: normal(K, 1, regularizer=D.conj().T @ D),
        ),
        (
            RuntimeError,
            "Use product='auto' or 'pair'",
            lambda K: normal(rough(), product="convolution"),
            lambda K: normal(rough(), product="pair"),
        ),
        (
            RuntimeError,
            r"save\(\) needs.* method='symbol' .*Use method='auto' or 'factor'",
            lambda K: Inverse(K, method="symbol").save("g"),
            lambda K: Inverse(K, method="factor").save("g"),
        ),
        (OSError, "No such file or directory$", lambda K: Inverse(K, load="absent"), lambda K: Inverse(K)),
        (
            ValueError,
            "Only 0 data have a positive weight",
            lambda K: Inverse(K, shift=1, weights=0).log_likelihood(B, noise_variance=1),
            lambda K: Inverse(K, shift=1, weights=np.arange(150) < 1).log_likelihood(B, noise_variance=1),
        ),
    ],
)
def test_the_cure_works(K, kind, advice, mistake, cured, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert re.search(advice, message_of(kind, lambda: mistake(K)))
    cured(K)


@pytest.mark.parametrize(
    "words, call",
    [
        ("where the operator's tol is 1e-10", lambda: operator(lambda i, j: 1e10 + phase(i, j), 100, 100, tol=1e-10)),
        ("solve still converges", lambda: Inverse(F[:60], SHAPE, 1e-11, tol=1e-10)),
    ],
)
def test_a_warning_is_in_pythons_terms_and_points_at_the_caller(words, call):
    with pytest.warns(RuntimeWarning, match=words) as caught:
        call()
    assert all(each.filename == __file__ and not OF_PETSC.search(str(each.message)) for each in caught)
