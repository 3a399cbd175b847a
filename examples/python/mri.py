"""Spiral MRI with several coils and a field map: mri.py FOLDER [RATIO]. Writes mri.png. See docs/tutorials.md."""

import os
import sys

import matplotlib.pyplot as plt
import numpy as np

import fioinv

folder = sys.argv[1]
k, t, coils, data = (np.load(f"{folder}/{name}.npy") for name in ("k", "t", "slice_coils", "slice_data"))
n = coils.shape[-1]
field = f"{folder}/slice_fieldmap.npy"
hertz = np.load(field).ravel().astype(float) if os.path.exists(field) else np.zeros(n * n)
y, x = (np.indices((n, n)).reshape(2, -1) - n // 2) / n

# The phase gets the numbers of samples and pixels, so times and a field map are plain look-ups.
K = fioinv.operator(lambda i, j: -(k[i, 0] * x[j] + k[i, 1] * y[j] + t[i] * hertz[j]), len(k), (n, n))

ratio = float(sys.argv[2]) if len(sys.argv) > 2 else 0.2  # measured data are noisy
image = fioinv.lstsq(fioinv.channels(K, coils), data, relative_shift=ratio)
plt.imsave("mri.png", abs(image), cmap="gray")
