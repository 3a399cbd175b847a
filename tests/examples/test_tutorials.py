"""The tutorials reach their answers, in the few iterations that they advertise."""

import sys

import numpy as np
from PIL import Image
from support import MPIEXEC, SOURCE, ProgramTest, figure, needs


class Tutorials(ProgramTest):
    def test_own_phase(self):
        output = self.succeeds("own_phase", "-n", 1000, "-malloc_dump")
        self.assertLessEqual(figure(output, "iterations"), 4)
        self.assertLess(figure(output, "error"), 1e-7)

    def test_inverse_nufft_recovers_known_coefficients(self):
        output = self.succeeds("inverse_nufft", "-n", 512, "-malloc_dump", ranks=2 if MPIEXEC else 1)
        self.assertLessEqual(figure(output, "iterations"), 5)
        self.assertLess(figure(output, "error"), 1e-6)

    @needs("PNG")
    def test_radon_image_beats_the_adjoint(self):
        output = self.succeeds("radon_image", "-n", 32)
        self.assertLessEqual(figure(output, "fioinv: iterations"), 6)
        self.assertGreater(figure(output, "plain CG: iterations"), 100)
        truth, adjoint, fioinv = (np.ravel(Image.open(f"{name}.png")) for name in ("truth", "adjoint", "fioinv"))
        ours, theirs = (1 - np.corrcoef(truth, picture)[0, 1] for picture in (fioinv, adjoint))
        self.assertLess(ours, 0.02)
        self.assertLess(ours, theirs / 10)
        self.succeeds(sys.executable, SOURCE / "examples" / "plot.py", "convergence", "convergence.csv", "plot.png")
        self.assertGreater(Image.open("plot.png").width, 300)

    @needs("PNG")
    def test_ct_scan_recovers_the_phantom_from_exact_line_integrals(self):
        output = self.succeeds("ct_scan", "-n", 33, "-malloc_dump")
        self.assertLessEqual(figure(output, "iterations"), 15)
        self.assertLess(figure(output, "error"), 0.3)  # the phantom's rim is about a pixel wide
        self.assertAlmostEqual(np.load("ct.npy")[16, 16].real, 0.35, delta=0.05)

    @needs("PNG")
    def test_spiral_mri_needs_its_field_map(self):
        output = self.succeeds("spiral_mri", "-n", 24, "-malloc_dump", ranks=2 if MPIEXEC else 1)
        self.assertLess(figure(output, "mri: error"), figure(output, "and without the field map") / 3)
        factored = self.succeeds("spiral_mri", "-n", 24, "-pc_fioinv_method", "factor")
        self.assertLessEqual(figure(factored, "iterations"), 4)
        self.assertAlmostEqual(figure(output, "mri: error") / figure(factored, "mri: error"), 1, delta=0.01)

    @needs("PNG")
    def test_sar_image_finds_its_reflectors(self):
        self.assertLessEqual(figure(self.succeeds("sar_image", "-n", 30), "iterations"), 15)
        image = abs(np.load("sar.npy"))
        self.assertEqual(image.argmax(), 6 * 31)
        np.testing.assert_allclose(image.diagonal()[6::6] / image.max(), [1, 0.5, 0.25, 0.125], rtol=0.1)
