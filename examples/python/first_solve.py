"""A simulated radial MRI scan with eight coils, reconstructed by fioinv and by the CG of SciPy. Prints the times."""

import time

import numpy as np
from scipy.sparse.linalg import cg

import fioinv

n = 256
y, x = np.indices((n, n)) / n - 0.5
truth = (np.hypot(x / 0.35, y / 0.45) < 1) - 0.5 * (np.hypot(x - 0.1, y) < 0.12)
maps = np.array([0.25 / (x + 1j * y - 0.8 * np.exp(2j * np.pi * coil / 8)) for coil in range(8)])
spokes = np.outer(np.exp(0.618034j * np.pi * np.arange(96)), np.arange(-n, n) / 2).ravel()
points = np.column_stack([spokes.imag, spokes.real])  # in cycles per field of view
data = fioinv.channels(fioinv.nufft(points, (n, n)), maps) @ truth.ravel()
data += np.random.default_rng(0).standard_normal(2 * data.size).view(complex)


def report(solver: str, start: float, image: np.ndarray) -> None:
    error = np.linalg.norm(image.ravel() - truth.ravel()) / np.linalg.norm(truth)
    print(f"{solver}: {time.perf_counter() - start:.2f} s, error {error:.3f}")


start = time.perf_counter()
K = fioinv.channels(fioinv.nufft(points, (256, 256)), maps)
image = fioinv.lstsq(K, data, shift=100)
report("fioinv", start, image)

# The same equations, with the same fast product and to the same residual, but without a preconditioner.
start = time.perf_counter()
K = fioinv.channels(fioinv.nufft(points, (256, 256)), maps)
image, _ = cg(fioinv.normal(K, shift=100, product="convolution"), K.H @ data, rtol=1e-6)  # SciPy 1.12 or later
report("SciPy", start, image)
