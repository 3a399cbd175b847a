"""The tutorials reach their answers, in the few iterations that they advertise."""

import os
import sys
from pathlib import Path

import numpy as np
from PIL import Image
from support import MPIEXEC, SOURCE, ProgramTest, figure, gaussian, needs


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


@needs("PNG")
class TutorialFiles(ProgramTest):
    """The imaging tutorials have a reader of their own."""

    SINOGRAM = np.random.default_rng(1).integers(0, 100, (3, 5, 12)).astype(float)

    def scan(self, name, sinogram=SINOGRAM, angles=np.arange(5) * np.pi / 5):
        """Saves a CT scan in a folder of that name, and returns the command that reconstructs it there."""
        os.mkdir(name)
        np.save(f"{name}/angles.npy", angles)
        if isinstance(sinogram, bytes):
            Path(name, "sinogram.npy").write_bytes(sinogram)
        elif sinogram is not None:
            np.save(f"{name}/sinogram.npy", sinogram)
        return ["ct_scan", "-data", name, "-folder", name, "-n", 6, "-axis", 5.5, "-width", 12]

    def test_every_type_order_and_version_gives_the_same_image(self):
        sinograms = {kind: self.SINOGRAM.astype(kind) for kind in "f8 f4 c8 c16 u1 u2 i2 i4 i8".split()}
        sinograms["fortran"] = np.asfortranarray(self.SINOGRAM)
        with open("version2.npy", "wb") as file:
            np.lib.format.write_array(file, self.SINOGRAM, version=(2, 0))
        sinograms["version2"] = Path("version2.npy").read_bytes()
        self.side_by_side(self.succeeds, [self.scan(*case) for case in sinograms.items()])
        expected = np.load("f8/ct.npy")
        self.assertEqual(expected.shape, (3, 6, 6))
        for name in sinograms:
            self.assert_close(np.load(f"{name}/ct.npy"), expected, 1e-10)
        sheet = np.block([[expected[0], expected[1]], [expected[2], np.zeros((6, 6))]])
        np.testing.assert_allclose(Image.open("f8/ct.png"), 255 * abs(sheet) / abs(sheet).max(), atol=0.51)

    def test_a_bad_file_is_named_with_its_fault(self):
        np.save("good.npy", self.SINOGRAM)
        good = Path("good.npy").read_bytes()
        cases = [
            ("sinogram.npy: No such file", None),
            ("sinogram.npy is not a .npy file", b""),
            ("sinogram.npy is not a .npy file", b"1,2,3\n4,5,6\n"),
            ("sinogram.npy has a damaged header", good[:9]),
            ("sinogram.npy has a damaged header", good[:64]),
            ("sinogram.npy is too short for the shape (3, 5, 12)", good[:-1]),
            ("sinogram.npy is too short", good.replace(b"(3, 5, 12)", b"(4294967296, 4294967296, 12)")),
            ("sinogram.npy has no values", good.replace(b"(3, 5, 12)", b"(-3, 5, 12)")),
            ("sinogram.npy has no values", self.SINOGRAM[:0]),
            ("sinogram.npy has the type '>f8'", self.SINOGRAM.astype(">f8")),
            ("sinogram.npy has the type '<U4'", self.SINOGRAM.astype("U4")),
            ("holds no plain array", np.zeros((5, 12), [("count", float)])),
            ("sinogram.npy has a value that is not finite", self.SINOGRAM * np.nan),
            ("shape is (12, 5, 3), but must be (slices, 4 angles", self.SINOGRAM.T, np.arange(4)),
            ("shape is (12,), but must be", self.SINOGRAM[0, 0]),
            ("angles.npy must be real", self.SINOGRAM, gaussian(5)),
        ]
        self.side_by_side(self.fails, [(case[0], *self.scan(f"scan{i}", *case[1:])) for i, case in enumerate(cases)])

    def test_arrays_that_do_not_fit_each_other_are_refused_once_on_any_number_of_ranks(self):
        shapes = {"slice_coils": (2, 4, 4), "t": 7, "k": (2, 7), "antenna": (5, 3), "frequency": 4, "data": (4, 5)}
        for name, shape in shapes.items():
            np.save(name, np.ones(shape))
        self.fails("k.npy has the shape (2, 7), but must have (7, 2)", "spiral_mri", "-data", ".")
        self.fails("(4, 5), but must have (5, 4)", "sar_image", "-data", ".", ranks=3 if MPIEXEC else 1)

    def test_bad_flags_are_named(self):
        cases = [
            ("-n takes an integer", "radon_image", "-n", "8,0"),
            ("-n takes an integer", "sar_image", "-n", 2.5),
            ("-width takes a number", "ct_scan", "-width", "wide"),
            ("-data needs a value", "spiral_mri", "-data"),
            ("cannot write in missing/", "spiral_mri", "-folder", "missing"),
            ("Unable to find requested PC type", "sar_image", "-n", 8, "-pc_type", "unknown"),
        ]
        self.side_by_side(self.fails, cases)
        self.assertIn("-pixels was not used", self.launch("sar_image", ["-n", 8, "-pixels", 1]).stderr)
