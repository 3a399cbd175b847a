"""Exceptions, signals, threads and processes."""

import itertools
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator
from support import distance, noise, random_points, run_python

import fioinv
from fioinv import _progress

MATRIX = noise(150, 100)


class Mishap(Exception):
    pass


@pytest.fixture(scope="module")
def large():
    """Its setup takes minutes, and calls no Python."""
    return fioinv.nufft(random_points(100_000, (200, 200)), (200, 200))


@pytest.mark.parametrize("failing_call", [0, 3])
def test_an_exception_of_the_phase_comes_back_as_itself(failing_call, capfd):
    calls, mishap = itertools.count(), Mishap()

    def phase(i, j):
        if next(calls) == failing_call:
            raise mishap
        return i * j / 2000

    with pytest.raises(Mishap) as caught:
        fioinv.operator(phase, 2000, 2000)
    assert caught.value is mishap and caught.traceback[-1].name == "phase" and capfd.readouterr().err == ""
    x = noise(2000)
    assert distance(fioinv.operator(phase, 2000, 2000) @ x, 2000 * np.fft.ifft(x)) < 3e-6


def test_an_exception_of_a_product_leaves_all_usable(capfd):
    left = [-1]

    def product(x):
        left[0] -= 1
        if left[0] == 0:
            raise Mishap
        return MATRIX @ x

    K = LinearOperator(MATRIX.shape, product, MATRIX.conj().T.dot, dtype=complex)
    for left[0] in (1, 8, 40):
        with pytest.raises(Mishap):
            fioinv.Inverse(K)
    G = fioinv.Inverse(K)
    x = noise(2, 100)
    for left[0] in (1, 2, 3):
        with pytest.raises(Mishap):
            G.solve(x @ MATRIX.T, rtol=1e-13)
        assert distance(G.solve(x @ MATRIX.T, rtol=1e-10), x) < 1e-8
    assert capfd.readouterr().err == ""


def test_fioinv_inside_a_phase_is_refused(large):
    with pytest.raises(RuntimeError, match="inside a phase"):
        fioinv.operator(lambda i, j: large @ np.ones(40_000), 500, 500)


def test_ctrl_c_stops_a_setup_which_has_released_the_gil(large, capfd):
    x = noise(40_000)
    before = large @ x
    main, over = threading.main_thread().ident, threading.Event()

    def press_ctrl_c():
        while not over.wait(0.3):
            if sys._current_frames()[main].f_code.co_name == "_set_up":
                return signal.pthread_kill(main, signal.SIGINT)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    threading.Thread(target=press_ctrl_c).start()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            fioinv.Inverse(large, shift=10, tol=1e-6)
    finally:
        over.set()
        signal.signal(signal.SIGINT, usual)
    assert "statistics" not in next(entry for entry in caught.traceback if entry.name == "_set_up").locals
    assert distance(large @ x, before) < 1e-12 and capfd.readouterr().err == ""
    assert distance(fioinv.Inverse(MATRIX).solve(MATRIX @ x[:100]), x[:100]) < 1e-4


def test_threads_share_operators():
    K = fioinv.nufft(random_points(300, (100,)), 100)
    shared = fioinv.Inverse(1 * K, shift=1)

    def work(seed):
        b = noise(300, seed=seed)
        return distance(fioinv.Inverse(K if seed % 2 else 1 * K, shift=1).solve(b), shared.solve(b))

    with ThreadPoolExecutor(4) as pool:
        assert max(pool.map(work, range(8))) < 1e-3


def test_a_bar_shows_in_a_terminal_only(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "PATIENCE", 0)
    fioinv.Inverse(MATRIX)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    fioinv.Inverse(MATRIX, progress=False)
    assert capsys.readouterr() == ("", "")
    fioinv.Inverse(MATRIX).solve(noise(40, 150))
    shown = capsys.readouterr()
    assert shown.out == "" and all(text in shown.err for text in ("factoring |", "checked against S", "/40"))


def test_a_long_factorization_is_forecast_and_shows_its_share(large, monkeypatch):
    def stop_at_a_share(progress):
        if progress.share is not None:
            raise Mishap(progress.share)

    monkeypatch.setattr(_progress.Progress, "tick", stop_at_a_share)
    with pytest.warns(RuntimeWarning, match=r"will take about \d+ s .* solves="), pytest.raises(Mishap) as stopped:
        fioinv.Inverse(large, relative_shift=1e-2, tol=1e-3)
    assert 0 <= stopped.value.args[0] < 1


def test_a_child_process_can_import_it_too(tmp_path):
    child = "import fioinv; print(fioinv.nufft([0.5], 4).shape)"
    script = f"import fioinv, subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}], check=True)"
    assert run_python("-c", script, folder=tmp_path) == "(1, 4)\n"
