"""The driver's solves, files and messages."""

import re
import unittest
from pathlib import Path

import numpy as np
from PIL import Image
from support import (
    COMPLEX,
    MPIEXEC,
    OTHER_SCALAR,
    ProgramTest,
    binary_matrix,
    binary_vector,
    blur_matrix,
    dense_operator,
    figure,
    gaussian,
    needs,
    radon_phase,
    read_binary_vector,
    wave_phase,
)

RADON = ["fioinv", "-problem", "radon2d", "-n", "12,8"]
RADON_MATRIX = dense_operator(radon_phase, [12, 8])
WAVE = ["fioinv", "-n", 300]


def table_row(output, name):
    (row,) = [line.split() for line in output.splitlines() if line.startswith(name + " ")]
    return {"method": row[1], "iterations": int(row[2]), "error": float(row[6])}


class Solves(ProgramTest):
    def test_the_comparison_ranks_the_preconditioners(self):
        output = self.succeeds(*WAVE, "-problem", "gauss1d", "-compare", "-estimate_errors", "-malloc_dump")
        none, adjoint, jacobi, fioinv = (table_row(output, name) for name in ("none", "adjoint", "jacobi", "fioinv"))
        self.assertGreater(none["error"], 0.1)
        self.assertLess(jacobi["iterations"], 0.7 * adjoint["iterations"])
        self.assertLessEqual(fioinv["iterations"], 4)
        self.assertLess(max(row["error"] for row in (adjoint, jacobi, fioinv)), 1e-5)
        self.assertLess(figure(output, "/ ||K||"), 1e-6)
        self.assertLess(figure(output, "||I - G S||"), 0.1)

    def test_the_comparison_counts_products_and_keeps_its_prefix(self):
        options = ["-compare", "-compare_ksp_type", "bcgs", "-compare_ksp_max_it", 7, "-ksp_view"]
        output = self.succeeds(*WAVE, "-problem", "gauss1d", *options)
        self.assertRegex(output, r"\nadjoint +bcgs +7 .* 14  not converged: DIVERGED_ITS")
        (ours,) = [line.split() for line in output.splitlines() if line.startswith("fioinv ")]
        setup = int(re.search(r"(\d+) products with S", output)[1])
        self.assertIn(int(ours[7]) - int(ours[2]) - setup, range(5))

    def test_each_kind_of_method_gets_its_system(self):
        for method, tolerance in {"gmres": 1e-6, "lsqr": 1e-6, "minres": 1e-6, "preonly": 1e-2}.items():
            with self.subTest(method):
                row = table_row(self.succeeds(*WAVE, "-ksp_type", method), "fioinv")
                self.assertEqual(row["method"], method)
                self.assertLess(row["error"], tolerance)

    def test_lambda_gives_the_regularized_solution(self):
        dense, b = dense_operator(wave_phase, [300]), gaussian(300)
        np.save("b.npy", b)
        self.succeeds(*WAVE, "-rhs", "b.npy", "-lambda", 50, "-solution", "x.npy")
        expected = np.linalg.solve(dense.conj().T @ dense + 50 * np.eye(300), dense.conj().T @ b)
        self.assert_close(np.load("x.npy"), expected, 1e-5)

    def test_a_matrix_file_gets_its_least_squares_solution(self):
        matrix, b = blur_matrix(300, 200), gaussian(300, float)
        Path("K.bin").write_bytes(binary_matrix(matrix))
        np.save("b.npy", b)
        self.succeeds("fioinv", "-mat", "K.bin", "-rhs", "b.npy", "-solution", "x.npy", "-compare")
        self.assert_close(np.load("x.npy"), np.linalg.lstsq(matrix, b, rcond=None)[0], 1e-5)
        self.assertEqual(np.iscomplexobj(np.load("x.npy")), COMPLEX)

    @needs("MUPARSER")
    def test_operators_of_extreme_scale_are_solved_or_called_a_failure(self):
        for scale in (1e-100, 1e100):
            with self.subTest(scale):
                scaled = [*WAVE, "-phase", "x*xi + sin(2*pi*x)*abs(xi)/10", "-amplitude", scale]
                self.assertLess(table_row(self.succeeds(*scaled), "fioinv")["error"], 1e-7)
                self.fails("error: ", *scaled, "-pc_type", "none")

    def test_runs_repeat_bit_for_bit(self):
        problems = (["-problem", "gauss2d", "-n", "40,33"], ["-problem", "bump1d", "-n", 1500])
        for problem, ranks in zip(2 * problems, (1, 1, 3, 3) if MPIEXEC else (1, 1)):
            with self.subTest(problem=problem, ranks=ranks):
                for run in "ab":
                    self.succeeds("fioinv", *problem, "-solution", f"{run}.npy", "-pc_fioinv_save", run, ranks=ranks)
                self.assertEqual(Path("a.npy").read_bytes(), Path("b.npy").read_bytes())
                self.assertEqual(Path("a").read_bytes(), Path("b").read_bytes())

    def test_a_failed_solve_ends_with_an_error_and_keeps_the_old_solution(self):
        Path("x.npy").write_text("old")
        self.fails("DIVERGED_ITS", *WAVE, "-pc_type", "none", "-ksp_max_it", 2, "-solution", "x.npy")
        self.assertEqual(Path("x.npy").read_text(), "old")


class Formats(ProgramTest):
    def assert_solves(self, path, b, **how):
        self.succeeds(*RADON, "-rhs", path, "-solution", "x.npy", **how)
        self.assertEqual(np.load("x.npy").shape, (8, 12))
        self.assert_close(RADON_MATRIX @ np.load("x.npy").ravel(), b, 1e-5)

    def test_npy_of_each_type_and_order(self):
        grid = (8, 12)
        for dtype, order, shape in [("<c16", "C", 96), ("<c8", "F", grid), (">f8", "F", grid), ("<f4", "C", grid)]:
            with self.subTest(dtype=dtype, order=order):
                b = np.asarray(gaussian(shape, dtype), order=order)
                np.save("b.npy", b)
                self.assert_solves("b.npy", b)

    @unittest.skipUnless(MPIEXEC, "built without MPI")
    def test_files_and_errors_on_three_ranks(self):
        np.save("b.npy", gaussian((8, 12)))
        self.assert_solves("b.npy", gaussian((8, 12)), ranks=3)
        self.fails("cannot read missing.npy", *RADON, "-rhs", "missing.npy", ranks=3)

    def test_petsc_binary_in_and_out(self):
        b = gaussian(96)
        Path("b.bin").write_bytes(binary_vector(b if COMPLEX else b.view(float)))
        self.succeeds(*RADON, "-rhs", "b.bin", "-solution", "x.bin")
        self.assert_close(RADON_MATRIX @ read_binary_vector("x.bin").view(">c16"), b, 1e-5)
        self.assertEqual(sorted(path.name for path in Path().iterdir()), ["b.bin", "x.bin"])

    @needs("PNG")
    def test_png_of_each_depth(self):
        levels = np.random.default_rng(1).integers(0, 256, (8, 12), np.uint8)
        deep = levels.astype(np.uint16) * 200
        pictures = [Image.fromarray(levels), Image.fromarray(levels).convert("RGBA"), Image.fromarray(deep)]
        for picture, values in zip(pictures, [levels / 255, levels / 255, deep / 65535]):
            with self.subTest(picture.mode):
                picture.save("b.png")
                self.assert_solves("b.png", values)

    @needs("PNG")
    def test_a_picture_comes_back_through_the_space_domain(self):
        levels = np.linspace(0, 255, 96).reshape(8, 12).round().astype(np.uint8)
        Image.fromarray(levels).save("truth.png")
        self.succeeds(*RADON, "-mat_fio_domain", "space", "-truth", "truth.png", "-solution", "x.png", "-compare")
        np.testing.assert_array_equal(Image.open("x.png"), levels)


class Mistakes(ProgramTest):
    def test_a_wrong_array_is_named(self):
        spoiled = np.where(np.arange(96) == 17, np.nan, 1)
        for message, array in {
            "its shape is (12, 8), but the operator needs (8, 12) or (96,)": np.ones((12, 8)),
            "it holds the type '<U1'": np.full(96, "a"),
            "entry 17 of b.npy is not finite": spoiled,
        }.items():
            with self.subTest(message):
                np.save("b.npy", array)
                self.fails(message, *RADON, "-rhs", "b.npy")

    def test_a_wrong_binary_file_is_named(self):
        for message, content in {
            "has length 7": binary_vector(np.ones(7)),
            f"written by a {'real' if COMPLEX else 'complex'} PETSc": binary_vector(np.ones(96), OTHER_SCALAR),
            "cut off": binary_vector(np.ones(96))[:-3],
            "holds a Mat": binary_matrix(np.eye(3)),
            "is not .npy, PNG, or a PETSc binary Vec": b"1, 2, 3\n",
        }.items():
            with self.subTest(message):
                Path("b").write_bytes(content)
                self.fails(message, *RADON, "-rhs", "b")

    def test_a_matrix_of_the_other_scalar_type_is_named(self):
        Path("K.bin").write_bytes(binary_matrix(np.eye(5), OTHER_SCALAR))
        self.fails("it was written by a", "fioinv", "-mat", "K.bin")

    @needs("PNG")
    def test_a_colour_picture_is_named(self):
        Image.new("RGB", (12, 8), "red").save("b.png")
        self.fails("Convert it to grey scale", *RADON, "-rhs", "b.png")

    def test_a_wrong_option_is_named(self):
        np.save("b.npy", np.ones(4096))
        for message, arguments in {
            "there is no problem 'wave'": ["-problem", "wave"],
            "-n takes positive integers": ["-n", "6.5"],
            "overflows the indices": ["-problem", "sphere3d", "-n", 10**7],
            "cannot write nowhere/x.npy": ["-solution", "nowhere/x.npy"],
            "would replace the input": ["-rhs", "b.npy", "-solution", "./b.npy"],
            "gmres needs a square K": ["-oversampling", 2, "-ksp_type", "gmres"],
            "qcg takes a step": ["-ksp_type", "qcg"],
        }.items():
            with self.subTest(message):
                self.fails(message, "fioinv", *arguments)

    @needs("MUPARSER")
    def test_a_wrong_formula_is_named(self):
        for message, arguments in {
            "the names are x, xi": ["-phase", "x*k"],
            "write decimals with a point": ["-phase", "x*xi + 0,25*abs(xi)"],
            "assigns to a variable": ["-phase", "xi=0 ? 0 : x*xi"],
            "xi = (0)": ["-phase", "x*xi", "-amplitude", "1/abs(xi)"],
        }.items():
            with self.subTest(message):
                self.fails(message, *WAVE, *arguments)
