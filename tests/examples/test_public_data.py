"""The tutorials, the driver and the benchmark on measured data, in FIOINV_DATA. CTest skips this without them."""

import csv
import os
import unittest
from pathlib import Path

import numpy as np
from support import ProgramTest, figure, grid_points, needs

DATA = Path(os.environ["FIOINV_DATA"])


@needs("PNG")
@unittest.skipUnless(DATA.is_dir(), "the measured data are missing")
class PublicData(ProgramTest):
    def test_the_tooth_has_the_mass_of_its_projections(self):
        self.assertLessEqual(figure(self.succeeds("ct_scan", "-data", DATA, "-n", 32), "iterations"), 15)
        images, sinograms = np.load("ct.npy").real, np.load(DATA / "ct_tooth/sinogram.npy")[:, :, 97:497]
        np.testing.assert_allclose(images.sum(axis=(1, 2)) * (400 / 32) ** 2, sinograms.sum(axis=2).mean(axis=1), 0.01)
        self.assertLess(abs(images[:, :3, :3]).max(), 0.1 * images.max())

    def test_the_brain_fits_its_data_and_the_driver_agrees(self):
        options = ["-relative_lambda", 0.2, "-pc_type", "none"]  # a dense setup of this size would take too long here
        self.succeeds("spiral_mri", "-data", DATA, *options)
        k, coils, data = (DATA / f"mri_spiral/{name}.npy" for name in ("k", "slice_coils", "slice_data"))
        waves = np.exp(-2j * np.pi * np.load(k)[::20] @ grid_points([np.arange(64) / 64 - 0.5] * 2).T)
        self.assert_close((np.load(coils) * np.load("mri.npy")).reshape(4, -1) @ waves.T, np.load(data)[:, ::20], 0.1)
        files = ["-points", k, "-maps", coils, "-rhs", data, "-solution", "x.npy"]
        self.succeeds("fioinv", *files, "-n", 64, *options)
        self.assert_close(np.load("x.npy"), np.load("mri.npy"), 1e-3)

    def test_a_measured_field_map_sharpens_a_simulated_scan(self):
        output = self.succeeds("spiral_mri", "-head", DATA, "-n", 24)
        self.assertLess(figure(output, "mri: error"), figure(output, "and without the field map") / 3)

    def test_the_car_park_has_its_reflector(self):
        self.succeeds("sar_image", "-data", DATA, "-n", 16, "-centre", "-15,21")
        row, column = np.unravel_index(abs(np.load("sar.npy")).argmax(), (16, 16))
        np.testing.assert_allclose([-15 + 0.3 * (column - 8), 21 + 0.3 * (row - 8)], [-15.6, 21.6], atol=0.31)

    def test_the_benchmarks_products_match_direct_sums(self):
        rows = {"spiral": 4330, "spiral_field": 4330, "brain": 4162, "sar": 469 * 424, "radio": 8128}
        rows["modis"] = 105569
        options = ["-problem", ",".join(rows), "-sizes", 64, "-data", DATA, "-peer_python", "none", "-csv", "runs.csv"]
        self.succeeds("fioinv-benchmark", *options)
        with open("runs.csv") as file:
            runs = list(csv.DictReader(file))
        self.assertEqual({run["problem"]: int(run["rows"]) for run in runs}, rows)
        self.assertLess(max(float(run["product_error"]) for run in runs), 3e-6)

    def test_the_benchmarks_products_with_s_match_the_pair(self):
        options = ["-problem", "modis,spiral_field,radio", "-sizes", 16, "-data", DATA, "-csv", "runs.csv"]
        self.succeeds("fioinv-benchmark", "-suite", "normal", *options, "-mat_fio_normal_product", "convolution")
        with open("runs.csv") as file:
            runs = list(csv.DictReader(file))
        self.assertEqual([float(run["butterfly_tol"]) for run in runs], [1e-9, 1e-6, 1e-6])
        for run in runs:
            self.assertLessEqual(float(run["difference"]), 3 * float(run["butterfly_tol"]))
