"""A radar image from exact distances: sar.py FOLDER [N [X Y RATIO]]. Writes sar.png. See docs/tutorials.md.

X and Y are its centre in metres, and RATIO is the relative shift. The tutorial's car park is at 192 -20 -20 1.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fioinv

folder, n = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 128
echoes, frequency, antenna = (np.load(f"{folder}/{name}.npy") for name in ("data", "frequency", "antenna"))
x0, y0, ratio = map(float, sys.argv[3:] or ("0", "0", "1e-2"))
y, x = 0.3 * (np.indices((n, n)).reshape(2, -1) - n // 2) + [[y0], [x0]]  # metres


def phase(i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """The way to the pixel and back, less that to the centre of the scene, in wavelengths."""
    pulse, tone = divmod(i, len(frequency))
    ax, ay, az = antenna.T[:, pulse]
    extra = np.sqrt((ax - x[j]) ** 2 + (ay - y[j]) ** 2 + az**2) - np.sqrt(ax**2 + ay**2 + az**2)
    return -2 * frequency[tone] / 299792458 * extra


K = fioinv.operator(phase, echoes.size, (n, n))
image = abs(fioinv.lstsq(K, echoes.ravel(), relative_shift=ratio))
plt.imsave("sar.png", 20 * np.log10(image / image.max()), vmin=-50, cmap="gray")
