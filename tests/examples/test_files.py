"""The driver reads all of a file, loses none, stops when it is told to, and gives advice that applies."""

import os
import struct
import zlib
from pathlib import Path

import numpy as np
from support import (
    BUILD,
    COMPLEX,
    INDEX,
    MAT_CLASSID,
    MPIEXEC,
    SCALAR,
    ProgramTest,
    binary_matrix,
    binary_vector,
    blur_matrix,
    figure,
    gaussian,
    grid_points,
    needs,
    run_apart,
)

NX, NY, M = 10, 8, 60
POINTS = np.random.default_rng(3).uniform(-0.5, 0.5, (M, 2)) * [NX, NY]
K = np.exp(-2j * np.pi * POINTS @ (grid_points([np.arange(n) - n // 2 for n in (NX, NY)]) / [NX, NY]).T)
B = gaussian((3, M))
SCAN = ["fioinv", "-points", "k.npy", "-n", f"{NX},{NY}", "-mat_fio_tol", 1e-9]
SOLVE = [*SCAN, "-lambda", 5]
SOLUTIONS = np.linalg.solve(K.conj().T @ K + 5 * np.eye(NX * NY), K.conj().T @ B.T).T


def vector_file(values: np.ndarray) -> bytes:
    return binary_vector(values if COMPLEX else values.view(float))


def png_start(width: int, height: int, padding: int = 100) -> bytes:
    """A header, and data that cannot be decoded."""
    chunks = [b"IHDR" + struct.pack(">IIBBBBB", width, height, 1, 0, 0, 0, 0), b"IDAT" + bytes(padding)]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )


class FileTest(ProgramTest):
    def setUp(self) -> None:
        super().setUp()
        np.save("k.npy", POINTS)
        np.save("b.npy", B[0])
        np.save("stack.npy", B)

    def all_fail(self, start: list, cases: list) -> None:
        self.side_by_side(lambda message, *flags: self.fails(message, *start, *flags), cases)


class Reading(FileTest):
    def test_a_binary_stack_is_read_whole(self) -> None:
        self.succeeds(*SOLVE, "-rhs", "stack.npy", "-write_rhs", "b.bin", "-solution", "x.bin")
        self.succeeds(*SOLVE, "-rhs", "b.bin", "-truth", "x.bin", "-solution", "x.npy", ranks=2 if MPIEXEC else 1)
        self.assert_close(np.load("x.npy"), SOLUTIONS, 1e-5)

    def test_what_else_a_binary_file_holds_is_named(self) -> None:
        one = vector_file(B[0])
        for name, rest in {"short": vector_file(B[1, :7]), "cut": one[:-9], "mixed": binary_matrix(np.eye(2))}.items():
            Path(name).write_bytes(one + rest)
        cases = [("its Vec 2 has length", "short"), ("cut off", "cut"), ("holds a Mat after Vec 1", "mixed")]
        self.all_fail([*SOLVE, "-rhs"], cases)
        Path("system").write_bytes(binary_matrix(blur_matrix(30, 20)) + one)
        result = self.launch("fioinv", ["-mat", "system"])
        self.assertEqual(result.returncode, 0)
        self.assertIn("system holds a Vec after its first Mat", result.stderr)

    def test_real_and_imaginary_parts_are_not_taken_for_two_problems(self) -> None:
        def check(name: str, flag: str, shape: tuple, joined: tuple, *flags: str) -> None:
            np.save(name, gaussian(shape, float))
            self.fails(f"save it as complex numbers of shape {joined}", *SOLVE, *flags, flag, f"{name}.npy")

        np.save("maps.npy", gaussian((3, NY, NX)))
        np.save("pair.npy", gaussian((2, NY, NX)))
        cases = [
            ("plain", "-rhs", (M, 2), (M,)),
            ("two_coils", "-rhs", (M, 2), (M,), "-maps", "pair.npy"),
            ("channels", "-rhs", (3, M, 2), (3, M), "-maps", "maps.npy"),
            ("two_shots", "-rhs", (2, M // 2, 2), (2, M // 2)),
            ("coils", "-maps", (3, NY, NX, 2), (3, NY, NX)),
            ("image", "-truth", (NY, NX, 2), (NY, NX)),
        ]
        self.side_by_side(check, cases)
        np.save("two.npy", gaussian((2, M), float))
        self.assertIn("taken for two separate problems", self.launch(SOLVE[0], [*SOLVE[1:], "-rhs", "two.npy"]).stderr)

    def test_the_unit_in_a_header_is_honoured_or_refused(self) -> None:
        def check(name: str, header: str, points: np.ndarray, message: str, *flags: str) -> None:
            np.savetxt(name, points, delimiter=",", header=header, comments="")
            command = [*SOLVE, "-points", name, "-rhs", "b.npy", "-solution", f"{name}.npy", *flags]
            if message:
                return self.fails(message, *command)
            self.succeeds(*command)
            self.assert_close(np.load(f"{name}.npy"), SOLUTIONS[0], 1e-5)

        cases = [
            ("radians", "kx [rad],ky [rad]", 2 * np.pi * POINTS / [NX, NY], ""),
            ("pixels", "ky,kx\n1/px,1/px", (POINTS / [NX, NY])[:, ::-1], ""),
            ("one_metre", "kx [1/m],ky [1/m]", POINTS, ""),
            ("two_metres", "kx,ky\n1/m,1/m", POINTS / 2, "has 'kx [1/m]', but the points must be in cycles per"),
            ("per_view", "kx [rad],ky [rad]", 2 * np.pi * POINTS, "divide radians by 2 pi"),
            ("overruled", "kx [1/px],ky [1/px]", POINTS, "", "-points_unit", "cycles"),
        ]
        self.side_by_side(check, cases)

    def test_a_damaged_mat_is_refused(self) -> None:
        for name, integers in {"column": [1, 1, 0, 70000], "row": [3, -1, 0, 1]}.items():
            header = np.array([MAT_CLASSID, 2, 2, 2, *integers], INDEX)
            Path(name).write_bytes(header.tobytes() + np.ones(2, SCALAR).tobytes())
        self.all_fail(["fioinv", "-mat"], [("the index of a column is 70000", "column"), ("length of a row", "row")])


class FlaggedSamples(FileTest):
    KEPT = np.arange(M) % 7 > 0

    def setUp(self) -> None:
        super().setUp()
        self.spoilt = B.copy()
        self.spoilt[:, ~self.KEPT] = [[complex(np.nan, np.nan)], [-np.inf], [1e300j]]
        np.save("w.npy", self.KEPT)
        np.save("spoilt.npy", self.spoilt)

    def test_what_they_hold_changes_nothing(self) -> None:
        def check(name: str, rhs: str, ranks: int) -> None:
            outputs = ["-solution", f"{name}.npy", "-write_rhs", f"{name}_b.npy"]
            output = self.succeeds(*SOLVE, "-weights", "w.npy", "-rhs", rhs, *outputs, ranks=ranks)
            self.assert_close(np.load(f"{name}.npy"), x.T, 1e-5)
            np.testing.assert_array_equal(np.load(f"{name}_b.npy"), self.spoilt)
            self.assertIn(f" {max(np.linalg.norm(kept @ x - b, axis=0) / np.linalg.norm(b, axis=0)):.1e} ", output)

        kept, b = K[self.KEPT], B[:, self.KEPT].T
        x = np.linalg.solve(kept.conj().T @ kept + 5 * np.eye(NX * NY), kept.conj().T @ b)
        Path("spoilt.bin").write_bytes(b"".join(map(vector_file, self.spoilt)))
        self.side_by_side(check, [("x", "spoilt.npy", 1), ("y", "spoilt.bin", 2 if MPIEXEC else 1)])

    def test_lambda_is_chosen_as_without_them(self) -> None:
        clean = B[0] + K @ gaussian(NX * NY, float)
        np.save("all.npy", np.where(self.KEPT, clean, np.nan))
        np.save("few.npy", clean[self.KEPT])
        np.save("few_k.npy", POINTS[self.KEPT])
        flagged = self.succeeds(*SCAN, "-real", "-choose_lambda", "-rhs", "all.npy", "-weights", "w.npy")
        deleted = self.succeeds(*SCAN, "-real", "-choose_lambda", "-rhs", "few.npy", "-points", "few_k.npy")
        self.assertAlmostEqual(figure(flagged, "Lambda") / figure(deleted, "Lambda"), 1, delta=0.05)

    def test_one_of_positive_weight_is_an_error(self) -> None:
        self.spoilt[1, 3] = np.nan
        np.save("worse.npy", self.spoilt)
        cases = [
            ("give them -weights of 0", "spoilt.npy"),
            (f"entry {M + 3} of worse.npy is not finite", "worse.npy", "-weights", "w.npy"),
        ]
        self.all_fail([*SOLVE, "-rhs"], cases)


class Losses(FileTest):
    def test_no_output_replaces_an_input_or_another_output(self) -> None:
        for name in ("factors", "maps.cfl", "maps.hdr"):
            Path(name).write_text("precious")
        os.symlink("b.npy", "soft")
        os.link("k.npy", "hard")
        os.symlink(".", "here")
        before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
        cases = [
            ("would replace the input b.npy", "-pc_fioinv_save", "soft"),
            ("would replace the input b.npy", "-ksp_type", "fiocompare", "-fiocompare_fioinv_pc_fioinv_save", "b.npy"),
            ("would replace the input factors", "-pc_fioinv_load", "factors", "-solution", "here/factors"),
            ("would replace the input maps.hdr", "-maps", "maps", "-variance", "maps.CFL"),
            ("would replace the input k.npy", "-ksp_monitor", ":hard", "-log_view", ":b.npy"),
            ("two results would be written", "-solution", "x.cfl", "-pc_fioinv_save", "here/x.hdr"),
        ]
        self.all_fail([*SOLVE, "-rhs", "b.npy"], cases)
        self.assertEqual({path: path.read_bytes() for path in Path().iterdir() if path.is_file()}, before)

    def test_a_bad_folder_is_noticed_before_any_work(self) -> None:
        def check(flag: str, path: str) -> None:
            result = self.launch("fioinv", ["-n", 100, flag, path])
            self.assertEqual((result.returncode, result.stdout), (1, ""))
            self.assertIn("cannot write", result.stderr)

        cases = [("-pc_fioinv_save", "nowhere/f"), ("-solution", "b.npy/x.npy"), ("-ksp_view", ":nowhere/view")]
        self.side_by_side(check, cases)

    def test_a_failed_save_keeps_the_solution(self) -> None:
        def check(name: str, *flags: str) -> None:
            # The factors take more than this limit, and a write beyond it fails as on a full disk.
            command = [BUILD / "bin" / "fioinv", *SOLVE[1:], "-rhs", "b.npy", "-pc_fioinv_save", name, *flags]
            command += ["-solution", f"{name}.npy"]
            limited = ["sh", "-c", 'trap "" XFSZ; ulimit -f 16; exec "$@"', "sh", *map(str, command)]
            result = run_apart(limited, {**os.environ, "PMIX_MCA_gds": "hash"})
            self.assertEqual(result.returncode, 1, result.stderr)
            self.assertEqual(result.stderr.count(f"Cannot save to '{name}'"), 1, result.stderr)
            self.assert_close(np.load(f"{name}.npy"), SOLUTIONS[0], 1e-5)
            self.assertFalse(Path(name).exists())

        rows = ["-ksp_type", "fiocompare", "-ksp_fiocompare_pcs"]
        cases = [("plain",), ("compared", "-compare"), ("rows", *rows, "none,fioinv"), ("lone", *rows, "factor")]
        self.side_by_side(check, cases)


class Stopping(FileTest):
    def test_the_image_is_the_iterate_of_plain_cg(self) -> None:
        def iterate(b: np.ndarray) -> np.ndarray:
            """It has the least residual in its Krylov space."""
            powers = [np.linalg.matrix_power(K.conj().T @ K, k) @ K.conj().T @ b for k in range(4)]
            basis = np.linalg.qr(np.transpose(powers))[0]
            return basis @ np.linalg.lstsq(K @ basis, b, rcond=None)[0]

        def check(name: str, rhs: str, *flags: str) -> None:
            output = self.succeeds(*SCAN, "-rhs", rhs, "-iterations", 4, "-solution", name, *flags)
            self.assertIn("stopped by -iterations", output)
            self.assert_close(np.load(name), np.array([iterate(b) for b in np.atleast_2d(np.load(rhs))]), 1e-5)

        cases = [("x.npy", "b.npy"), ("y.npy", "stack.npy", "-batch", 2), ("z.npy", "stack.npy", "-ksp_type", "cg")]
        self.side_by_side(check, cases)

    def test_running_out_of_iterations_names_the_flag(self) -> None:
        message = "give -iterations 2 in place of -ksp_max_it"
        cases = [(message, "b.npy"), (message, "stack.npy")]
        self.all_fail([*SOLVE, "-pc_type", "none", "-ksp_max_it", 2, "-rhs"], cases)


class Advice(FileTest):
    def test_a_singular_problem_is_sent_to_lambda(self) -> None:
        def check(cure: str, *flags: str) -> None:
            result = self.launch("fioinv", flags)
            self.assertEqual(result.returncode, 1)
            self.assertIn(f"Regularize with -lambda or -relative_lambda{cure}", result.stderr)
            self.assertNotRegex(result.stderr, r"shift|\(\)|oversample")

        Path("K.bin").write_bytes(binary_matrix(blur_matrix(20, 30)))
        cases = [
            (". Measured points", *SCAN[1:], "-rhs", "b.npy"),
            (", or take more samples with -oversampling", "-problem", "warp1d", "-n", 200, "-compare"),
            (", and -ksp_type cg", "-mat", "K.bin", "-ksp_type", "lsqr"),
        ]
        self.side_by_side(check, cases)

    def test_the_cure_for_a_lack_of_memory_works(self) -> None:
        problem = ["fioinv", "-n", 512, "-ksp_type", "preonly", "-pc_fioinv_memory_budget", 0.5]
        cure = ["-pc_fioinv_method", "symbol", "-ksp_type", "cg"]
        cases = [
            ("give {} {} and {} {}. Else raise -pc_fioinv_memory_budget".format(*cure),),
            ("or more. Raise -mat_fio_memory_budget, or use a smaller grid", "-mat_fio_memory_budget", 0.01),
        ]
        self.all_fail(problem, cases)
        self.succeeds(*problem, *cure)

    def test_a_huge_array_is_refused_from_its_header(self) -> None:
        # These files are holes, which take no space.
        np.lib.format.open_memmap("wrong.npy", "w+", np.uint8, (10**5, 10**5))
        np.lib.format.open_memmap("frames.npy", "w+", np.uint8, (10**9, M))
        Path("long.hdr").write_text(f"# Dimensions\n1 {M}\n")
        Path("long.cfl").touch()
        os.truncate("long.cfl", 10**11)
        cases = [
            ("its shape is (100000, 100000)", "-truth", "wrong.npy"),
            ("has the shape (100000, 100000), but needs a row for each point", "-points", "wrong.npy"),
            ("1000000000 frames of", "-rhs", "frames.npy"),
            ("but its .cfl file has 100000000000", "-rhs", "long"),
        ]
        self.all_fail(SOLVE, cases)

    def test_a_huge_grid_is_refused_with_its_memory(self) -> None:
        pixels = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 100
        cases = [
            ("GB of memory", *SCAN[1:3], "-points_unit", "cycles", "-n", int(pixels**0.5)),
            ("GB of memory", "-problem", "scattered1d", "-n", pixels // 1000, "-oversampling", 1000),
            ("GB of memory", "-problem", "sphere3d", "-n", 8, "-nx", 10**6),
        ]
        self.all_fail(["fioinv"], cases)

    @needs("PNG")
    def test_a_huge_picture_is_refused_from_its_header(self) -> None:
        Path("wrong.png").write_bytes(png_start(30000, 30000))
        Path("stack.png").write_bytes(png_start(10**6, 10**5, 13 * 10**6))
        wide = ["-n", "1000000,1", "-points_unit", "cycles"]
        cases = [
            ("its shape is (30000, 30000)", *SOLVE[1:], "-truth", "wrong.png"),
            ("its shape is (30000, 30000)", *SOLVE[1:], "-maps", "wrong.png"),
            ("100000 frames of", "-n", 10**6, "-rhs", "stack.png"),
            ("needs 2200.0 GB of memory", *SCAN[1:3], *wide, "-maps", "stack.png"),
        ]
        self.all_fail(["fioinv"], cases)
