"""The driver on points, coils and weights from files, with regularizers and stacks, against dense algebra."""

import runpy
from pathlib import Path

import numpy as np
from PIL import Image
from support import (
    COMPLEX,
    MPIEXEC,
    SOURCE,
    ProgramTest,
    binary_matrix,
    blur_matrix,
    figure,
    gaussian,
    grid_points,
    needs,
)

NX, NY, SHOTS, SAMPLES = 16, 13, 6, 70
RANDOM = np.random.default_rng(3)
POINTS = RANDOM.uniform(-0.5, 0.5, (SHOTS * SAMPLES, 2)) * [NX, NY]
PIXELS = grid_points([np.arange(n) - n // 2 for n in (NX, NY)]) / [NX, NY]
K = np.exp(-2j * np.pi * POINTS @ PIXELS.T)
B = gaussian(len(K))
WEIGHTS = RANDOM.uniform(0.5, 2, len(K))
DRIVER = ["fioinv", "-points", "k.npy", "-n", f"{NX},{NY}", "-mat_fio_tol", 1e-9]
SOLVE = [*DRIVER, "-rhs", "b.npy", "-solution", "x.npy", "-lambda", 20]
RANKS = 3 if MPIEXEC else 1


def solution(matrix=K, b=B, weights=1, penalty=20 * np.eye(NX * NY), prior=np.zeros(NX * NY)):
    adjoint = matrix.conj().T * weights
    return np.linalg.solve(adjoint @ matrix + penalty, (b @ adjoint.T + penalty @ prior).T).T


def gradient_penalty():
    dx, dy = (np.diff(np.eye(n), axis=0) for n in (NX, NY))
    return np.kron(np.eye(NY), dx.T @ dx) + np.kron(dy.T @ dy, np.eye(NX))


def save(**arrays):
    for name, array in arrays.items():
        np.save(f"{name}.npy", array)


def save_cfl(name, array):
    extents = [*reversed(array.shape), *[1] * (16 - array.ndim)]
    Path(f"{name}.hdr").write_text("# Dimensions\n" + " ".join(map(str, extents)) + "\n")
    array.astype(np.complex64).tofile(f"{name}.cfl")


class MeasurementTest(ProgramTest):
    def setUp(self):
        super().setUp()
        save(k=POINTS, b=B)

    def assert_gives(self, expected, *arguments, **how):
        output = self.succeeds(*SOLVE, *arguments, **how)
        self.assert_close(np.load("x.npy"), expected, 2e-5)
        return output


class Acquisitions(MeasurementTest):
    def test_points_in_each_layout_and_unit(self):
        for points, options in [
            (POINTS.T, []),
            (POINTS @ [1, 1j], []),
            (-POINTS, ["-sign", 1]),
            (POINTS / [NX, NY], ["-points_unit", "cycles_per_pixel"]),
            (2 * np.pi * POINTS / [NX, NY], ["-points_unit", "radians"]),
        ]:
            with self.subTest(shape=points.shape, options=options):
                save(k=points)
                self.assert_gives(solution(), *options)

    def test_a_spreadsheet_with_its_columns_in_another_order(self):
        rows = "".join(f"{ky:.12f};0.5;{kx:.12f}\r\n".replace(".", ",") for kx, ky in POINTS)
        Path("k.csv").write_bytes(("\ufeffky;weight;kx\r\n" + rows).encode())
        self.assert_gives(solution(), "-points", "k.csv", ranks=RANKS)

    def test_a_header_with_units_and_a_column_of_text(self):
        rows = "".join(f"{ky:.12f},arm {i // SAMPLES},{kx:.12f},0.5\n" for i, (kx, ky) in enumerate(POINTS))
        Path("k.csv").write_text("Spiral, 16 x 13\ntraj_y,name,traj_x,w,\n1/FOV,,1/FOV,-\n# measured\n" + rows)
        self.assert_gives(solution(), "-points", "k.csv")
        np.savetxt("k.txt", POINTS[:, ::-1], header="first ky and then kx")
        self.fails("mentions the axes in another order", *SOLVE, "-points", "k.txt", ranks=RANKS)

    def test_one_table_holds_points_times_and_weights(self):
        times, field = np.linspace(0, 0.9, len(K)), 600 * PIXELS[:, 0]
        save(f=field.reshape(NY, NX))
        np.savetxt("all.csv", np.c_[WEIGHTS, POINTS[:, ::-1], times], delimiter=",", header="w,ky,kx,t [ms]")
        options = ["-points", "all.csv", "-times", "all.csv", "-weights", "all.csv", "-fieldmap", "f.npy"]
        shifted = K * np.exp(-2j * np.pi * np.outer(times / 1000, field))
        self.assert_gives(solution(shifted, weights=WEIGHTS), *options, ranks=RANKS)
        np.savetxt("t.txt", times, header="time")
        self.fails("names no column of weights", *SOLVE, "-weights", "t.txt")

    def test_cartesian_points_and_a_mask_as_numpy_saves_them(self):
        points, mask, b = np.rint(POINTS).astype(">i2"), WEIGHTS > 1, B.real.astype(np.float16)
        save(k=points, w=mask, b=b)
        self.assert_gives(solution(np.exp(-2j * np.pi * points @ PIXELS.T), b, mask), "-weights", "w.npy")

    def test_distant_points_with_a_stated_unit_keep_their_phase(self):
        near = np.rint(POINTS * 1024) / 1024
        save(k=near + np.array([NX, NY]) * 5e10)
        self.assert_gives(solution(np.exp(-2j * np.pi * near @ PIXELS.T)), "-points_unit", "cycles")

    def test_the_verdicts_on_units_are_those_of_the_python_package(self):
        cases = runpy.run_path(SOURCE / "tests/support/point_ranges.py")["CASES"]
        for name, (verdict, grid, points, unit) in cases.items():
            with self.subTest(name):
                save(k=points)
                options = ["-n", ",".join(map(str, grid)), *(["-points_unit", unit] if unit else [])]
                # Points that pass get as far as the missing maps, which spares the solve.
                message = "cannot read none" if verdict == "plausible" else verdict
                self.fails(message, "fioinv", "-points", "k.npy", *options, "-maps", "none")

    def test_coils_weights_and_a_field_map_on_several_ranks(self):
        times, field, maps = np.linspace(0, 20, SAMPLES), 60 * PIXELS[:, 0] ** 2 + 30, gaussian((2, NY, NX))
        shifted = K * np.exp(-2j * np.pi * np.outer(np.tile(times, SHOTS) / 1000, field))
        matrix, b = np.vstack([shifted * coil.ravel() for coil in maps]), gaussian((2, SHOTS, SAMPLES))
        save(k=POINTS.reshape(SHOTS, SAMPLES, 2), b=b, f=field.reshape(NY, NX), maps=maps, w=WEIGHTS)
        np.savetxt("t.txt", times, header="milliseconds")
        options = ["-times", "t.txt", "-times_unit", "ms", "-fieldmap", "f.npy", "-maps", "maps.npy"]
        options += ["-weights", "w.npy", "-write_rhs", "copy.npy", "-malloc_dump"]
        self.assert_gives(solution(matrix, b.ravel(), np.tile(WEIGHTS, 2)), *options, ranks=RANKS)
        np.testing.assert_array_equal(np.load("copy.npy"), b)

    def test_barts_files_in_and_out(self):
        save_cfl("traj", np.column_stack([POINTS, np.zeros(len(K))]).reshape(SHOTS, SAMPLES, 3))
        save_cfl("ksp", B.reshape(SHOTS, SAMPLES, 1))
        self.succeeds(*SOLVE, "-points", "traj", "-rhs", "ksp.cfl", "-solution", "x.cfl")
        self.assertEqual(Path("x.hdr").read_text().split(), ["#", "Dimensions", str(NX), str(NY)])
        self.assert_close(np.fromfile("x.cfl", np.complex64), solution(), 1e-4)

    @needs("PNG")
    def test_a_stack_is_solved_in_batches_and_drawn_side_by_side(self):
        b = gaussian((5, len(K))) * np.array([[1], [0], [1e-4], [2], [1]])
        save(b=b)
        output = self.succeeds(*SOLVE, "-batch", 2, "-magnitude", "x.png", "-compare")
        self.assertIn("Right-hand sides 3 to 4 of 5", output)
        self.assertRegex(output, r"fioinv +batchcg(.|\n)*Break-even: (\d+ right-hand side|never)")
        x, expected = np.load("x.npy"), solution(b=b).reshape(5, NY, NX)
        self.assertFalse(x[1].any())
        for i in (0, 2, 3, 4):
            self.assert_close(x[i], expected[i], 2e-5)
        fourth = np.asarray(Image.open("x.png"))[NY:, :NX]
        np.testing.assert_allclose(fourth, 255 * abs(x[3]) / abs(x).max(), atol=0.51)

    def test_a_mistake_gets_its_likely_cause(self):
        field = ["-times", "t.npy", "-fieldmap", "f.npy"]
        for message, (arrays, options) in {
            "look like radians per pixel": ({"k": 2 * np.pi * POINTS / [NX, NY]}, []),
            "look like cycles per pixel": ({"k": POINTS / [NX, NY]}, []),
            "such as cycles per metre": ({"k": POINTS / 0.22}, []),
            "seems to count the rows": ({"k": np.column_stack([np.arange(len(K)), POINTS])}, []),
            "have 1 coordinate, but -n gives 2": ({"k": POINTS[:, 0]}, []),
            "one value for each of the 420 points": ({"b": B[1:]}, []),
            "transpose it to (3, 420)": ({"b": gaussian((420, 3))}, []),
            "transpose it to (2, 13, 16)": ({"m": gaussian((NY, NX, 2))}, ["-maps", "m.npy"]),
            "3 channels, and there are 2 maps": ({"m": gaussian((2, NY, NX)), "b": [B] * 3}, ["-maps", "m.npy"]),
            "look like milliseconds": ({"t": 10 * WEIGHTS, "f": np.ones((NY, NX))}, field),
            "belong to another grid": ({"t": WEIGHTS / 100, "f": np.ones((32, 32))}, field),
            "weights cannot be negative": ({"w": -WEIGHTS}, ["-weights", "w.npy"]),
            "would replace the input k.npy": ({}, ["-magnitude", "k.npy"]),
        }.items():
            with self.subTest(message):
                save(**{"k": POINTS, "b": B, **arrays})
                self.fails(message, *SOLVE, *options)


class Regularization(MeasurementTest):
    def test_each_regularizer_with_a_prior(self):
        prior, gradient = gaussian(NX * NY) / 10, gradient_penalty()
        save(prior=prior.reshape(NY, NX))
        matern = np.linalg.matrix_power(np.eye(NX * NY) + 16 * gradient, 2)
        for name, penalty in {"gradient": gradient, "laplacian": gradient @ gradient, "matern": matern}.items():
            with self.subTest(name):
                expected = solution(penalty=20 * penalty, prior=prior)
                ranks = RANKS if name == "laplacian" else 1
                self.assert_gives(expected, "-regularizer", name, "-prior", "prior.npy", ranks=ranks)

    def test_a_relative_lambda_and_the_variance(self):
        save(w=WEIGHTS)
        shift = 0.05 * WEIGHTS.sum()
        options = ["-relative_lambda", 0.05, "-weights", "w.npy", "-variance", "v.npy", "-pc_fioinv_tol", 1e-6]
        self.assertAlmostEqual(figure(self.succeeds(*DRIVER, *options), "Lambda") / shift, 1, 3)
        inverse = np.linalg.inv(K.conj().T * WEIGHTS @ K + shift * np.eye(NX * NY))
        self.assert_close(np.load("v.npy"), inverse.diagonal().real, 1e-3)

    def test_lambda_maximizes_the_likelihood_of_the_data(self):
        b = K @ gaussian(NX * NY) + 5 * (RANDOM.standard_normal((len(K), 2)) @ [1, 1j])
        save(b=b)
        output = self.succeeds(*DRIVER, "-rhs", "b.npy", "-choose_lambda")
        # The data are Gaussian with the covariance s (I + K K^H / lambda), whatever the unknowns are.
        spectrum, basis = np.linalg.eigh(K @ K.conj().T)
        lambdas = np.geomspace(1, 1000, 1000)
        variances = 1 + spectrum / lambdas[:, None]
        noise = (abs(basis.conj().T @ b) ** 2 / variances).mean(axis=1)
        best = np.argmin(len(b) * np.log(noise) + np.log(variances).sum(axis=1))
        self.assertAlmostEqual(figure(output, "Lambda") / lambdas[best], 1, delta=0.1)
        self.assertAlmostEqual(figure(output, "variance") / noise[best], 1, delta=0.03)

    def test_flags_without_effect_are_refused(self):
        self.fails("no effect while lambda is 0", *DRIVER, "-regularizer", "gradient")
        self.fails("need the factors", *SOLVE, "-variance", "v.npy", "-pc_type", "none")
        self.fails("is none of them", *SOLVE, "-regularizer", "tv")


class Products(MeasurementTest):
    def test_the_options_of_the_normal_matrix_reach_it(self):
        for product in ("pair", "convolution"):
            with self.subTest(product):
                output = self.assert_gives(solution(), "-mat_fio_normal_product", product, "-ksp_view", ranks=RANKS)
                self.assertIn(f"product {product}: {product}", output)
        self.succeeds(*SOLVE[:-2], "-mat_fio_normal_shift", 20, "-mat_fio_normal_real")
        self.assert_close(np.load("x.npy"), solution(stacked(K), stacked(B)), 2e-5)

    def test_an_ill_conditioned_solve_keeps_its_digits_through_the_convolution(self):
        points = np.random.default_rng(1).uniform(-0.35, 0.35, (6000, 2)) * [NX, NY]
        matrix = np.exp(-2j * np.pi * points @ PIXELS.T)
        b, shift = matrix @ gaussian(NX * NY), 6000 * 1e-8
        save(k=points, b=b)
        options = ["-lambda", shift, "-mat_fio_tol", 1e-6, "-ksp_rtol", 1e-12, "-ksp_view"]
        self.assertIn("product auto: convolution", self.succeeds(*SOLVE, *options))
        bound = 1e-6 * np.linalg.norm(matrix, 2) / np.sqrt(shift)
        self.assert_close(np.load("x.npy"), solution(matrix, b, penalty=shift * np.eye(NX * NY)), bound)
        self.assertNotIn("right-hand sides come from", self.succeeds(*SOLVE, *options, "-mat_fio_normal_own_rhs", 0))


def stacked(array):
    return np.concatenate([array.real, array.imag])


class RealUnknowns(MeasurementTest):
    def test_the_solution_is_that_of_the_real_problem(self):
        expected = solution(stacked(K), stacked(B))
        self.assertGreater(np.linalg.norm(solution().real - expected), 0.3 * np.linalg.norm(expected))
        for options in ([], ["-pc_type", "none"], ["-compare"], ["-mat_fio_normal_product", "convolution"]):
            with self.subTest(options):
                self.assert_gives(expected, "-real", *options)
                self.assertEqual(np.load("x.npy").dtype, np.float64)

    def test_a_stack_with_weights_a_regularizer_and_a_prior_and_its_variance(self):
        prior, b, penalty = gaussian(NX * NY, float) / 10, gaussian((3, len(K))), 20 * gradient_penalty()
        save(prior=prior, w=WEIGHTS, b=b)
        expected = solution(stacked(K), stacked(b.T).T, np.tile(WEIGHTS, 2), penalty, prior)
        options = ["-regularizer", "gradient", "-prior", "prior.npy", "-weights", "w.npy", "-variance", "v.npy"]
        self.assert_gives(expected, "-real", *options, "-pc_fioinv_tol", 1e-6, ranks=RANKS)
        inverse = np.linalg.inv((K.conj().T * WEIGHTS @ K).real + penalty)
        self.assert_close(np.load("v.npy"), inverse.diagonal(), 1e-3)

    def test_a_simulation_has_a_real_truth(self):
        self.succeeds(*DRIVER, "-real", "-write_rhs", "b.npy", "-solution", "x.npy")
        self.assert_close(K @ np.load("x.npy").ravel(), np.load("b.npy"), 1e-6)

    def assert_most_likely(self, output, matrix, b, penalty, parts):
        """The real data are Gaussian with the covariance s (I + A R^-1 A^T / lambda), for the matrix A."""
        precisions, modes = np.linalg.eigh(penalty)
        free = precisions < 1e-9
        if free.any():  # the prior says nothing of these modes, so the data that they can explain do not count
            _, rest = np.split(np.linalg.svd(matrix @ modes[:, free])[0].T, [free.sum()])
            matrix, b = rest @ matrix, rest @ b
        root = matrix @ modes[:, ~free] / np.sqrt(precisions[~free])
        spectrum, basis = np.linalg.eigh(root @ root.T)
        lambdas = np.geomspace(1e-3, 1e3, 3000)
        variances = 1 + spectrum / lambdas[:, None]
        noise = ((basis.T @ b) ** 2 / variances).mean(axis=1)
        best = np.argmin(len(b) * np.log(noise) + np.log(variances).sum(axis=1))
        self.assertAlmostEqual(figure(output, "Lambda") / lambdas[best], 1, delta=0.1)
        self.assertAlmostEqual(figure(output, "variance") / (parts * noise[best]), 1, delta=0.03)

    def test_lambda_maximizes_the_likelihood_of_the_data(self):
        b = K @ gaussian(NX * NY, float) + 5 * (np.random.default_rng(1).standard_normal((len(K), 2)) @ [1, 1j])
        save(b=b)
        for name, penalty in {"identity": np.eye(NX * NY), "gradient": gradient_penalty()}.items():
            with self.subTest(name):
                output = self.succeeds(*DRIVER, "-rhs", "b.npy", "-choose_lambda", "-real", "-regularizer", name)
                self.assert_most_likely(output, stacked(K), stacked(b), penalty, parts=2)

    def test_a_matrix_from_a_file(self):
        blur = blur_matrix(150, 60)
        b = blur @ gaussian(60, float) + 0.5 * np.random.default_rng(1).standard_normal(150)
        save(b=b)
        Path("K.bin").write_bytes(binary_matrix(blur))
        solve = ["fioinv", "-mat", "K.bin", "-mat_type", "aij", "-rhs", "b.npy", "-real", "-solution", "x.npy"]
        self.assert_most_likely(self.succeeds(*solve, "-choose_lambda"), blur, b, np.eye(60), parts=1)
        if COMPLEX:
            save(b=B)
            Path("K.bin").write_bytes(binary_matrix(K))
            self.succeeds(*solve, "-lambda", 20)
            self.assert_close(np.load("x.npy"), solution(stacked(K), stacked(B)), 2e-5)

    def test_what_cannot_be_real_is_refused(self):
        save(prior=gaussian(NX * NY))
        self.fails("prior.npy has an imaginary part", *SOLVE, "-real", "-prior", "prior.npy")
        self.fails("-real needs the normal equations", *DRIVER, "-real", "-ksp_type", "lsqr")
