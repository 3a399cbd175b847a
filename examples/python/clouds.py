"""Temperatures under clouds, with error bars: clouds.py FOLDER [N [SAMPLES]]. Writes clouds.png.

See docs/tutorials.md.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fioinv

folder = sys.argv[1]
n = int(sys.argv[2]) if len(sys.argv) > 2 else 256
samples = int(sys.argv[3]) if len(sys.argv) > 3 else 100
seen, temperature, hidden, truth = (
    np.load(f"{folder}/{name}.npy") for name in ("x", "temperature", "test_x", "test_temperature")
)

# A Gaussian process with a Matern covariance of order 1/2, as a sum of n x n Fourier modes with independent weights.
mean, variance, decay, noise = 44.49105, 16.40771, 0.75, 0.9**2
periods = np.array([7, 5])  # degrees; wider than the data, so that opposite edges are not neighbours
centre = (seen.min(axis=0) + seen.max(axis=0)) / 2
wavenumbers = 2 * np.pi * np.hypot(*(np.indices((n, n)) - n // 2) / periods[:, None, None])
spectrum = 2 * np.pi * decay * variance / periods.prod() / np.hypot(decay, wavenumbers) ** 3


def field_at(places: np.ndarray) -> fioinv.Operator:
    """From weights of variance 1 to the temperatures at these places."""
    modes = fioinv.nufft((places - centre) / periods, (n, n), sign=1, tol=1e-9, units="cycles/pixel")
    return fioinv.channels(modes, np.sqrt(spectrum)[None])


# The weights have the posterior covariance noise * S^-1. Factors of this S would take far longer than samples.
G = fioinv.Inverse(field_at(seen), shift=noise, method="symbol")
places = np.vstack([hidden, seen])
A = field_at(places)
filled = mean + (A @ G.solve(temperature - mean, rtol=1e-9).ravel()).real  # the gaps converge last
variances = G.variance_of(A, samples)
deviation = np.sqrt(noise * variances.ravel())

misses = filled[: len(hidden)] - truth
rms = np.sqrt(np.mean(misses**2))
covered = np.mean(abs(misses) < 1.96 * np.sqrt(deviation[: len(hidden)] ** 2 + noise))
print(f"RMS error {rms:.3f} degrees; {covered:.1%} of the hidden temperatures lie in their 95% interval")
print(f"Each variance is known to {variances.error:.1%}, from {variances.products} products")

figure, axes = plt.subplots(1, 3, figsize=(10, 2.6), layout="constrained")
limits = filled.min(), filled.max()
for axis, title, where, values, colours, (low, high) in zip(
    axes,
    ("Measured (°C)", "Filled in (°C)", "Standard deviation (°C)"),
    (seen, places, places),
    (temperature, filled, deviation),
    ("inferno", "inferno", "viridis"),
    (limits, limits, (0, deviation.max())),
):
    dots = axis.scatter(*where.T, s=1, c=values, marker="s", linewidths=0, cmap=colours, vmin=low, vmax=high)
    axis.set(title=title, xticks=[], yticks=[], aspect="equal", xmargin=0, ymargin=0)
    figure.colorbar(dots, shrink=0.7)
figure.savefig("clouds.png", dpi=90)
