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
