"""The gallery and the formulas against dense matrices made in NumPy."""

import numpy as np
from support import ProgramTest, dense_operator, gaussian, needs, radon_phase, wave_phase


def gaussians(n, sigma2, centres):
    def amplitude(x, xi):
        total = 0
        for centre in centres:
            term = 1
            for axis, size in enumerate(n):
                term = term * sum(np.exp(-((x[axis] - centre[axis] + p) ** 2) / sigma2) for p in range(-2, 3))
                term = term * np.exp(-((xi[axis] / size - centre[len(n) + axis]) ** 2) / sigma2)
            total = total + term
        return total

    return amplitude


class Operators(ProgramTest):
    def assert_operator(self, dense, *arguments):
        x = gaussian(dense.shape[1])
        np.save("x.npy", x)
        no_solve = ["-pc_type", "none", "-ksp_type", "cg", "-ksp_max_it", 1, "-ksp_convergence_test", "skip"]
        self.succeeds("fioinv", *arguments, "-truth", "x.npy", "-write_rhs", "b.npy", *no_solve)
        self.assert_close(np.load("b.npy"), dense @ x, 3e-6)

    def test_wave1d(self):
        self.assert_operator(dense_operator(wave_phase, [201]), "-problem", "wave1d", "-n", 201)

    def test_gauss1d(self):
        amplitude = gaussians([200], 0.05, [(0.15, -0.25), (0.5, 0), (0.7, 0.3)])
        dense = dense_operator(wave_phase, [200], amplitude=amplitude)
        self.assert_operator(dense, "-problem", "gauss1d", "-sigma2", 0.05, "-n", 200)

    def test_bump1d(self):
        dense = dense_operator(lambda x, xi: x[0] * xi[0] + 0.6 * x[0] * (1 - x[0]) * abs(xi[0]), [200])
        self.assert_operator(dense, "-problem", "bump1d", "-n", 200)

    def test_oversampled_warp1d(self):
        dense = dense_operator(lambda x, xi: (x[0] + 0.05 * np.sin(2 * np.pi * x[0])) * xi[0], [200], [300])
        self.assert_operator(dense, "-problem", "warp1d", "-n", 200, "-oversampling", 1.5)

    def test_radon2d(self):
        self.assert_operator(dense_operator(radon_phase, [16, 11]), "-problem", "radon2d", "-n", "16,11")

    def test_gauss2d(self):
        amplitude = gaussians([12, 16], 0.1, [(0.15, 0.3, -0.25, 0.1), (0.5, 0.8, 0, -0.2), (0.7, 0.4, 0.3, 0.2)])
        dense = dense_operator(radon_phase, [12, 16], amplitude=amplitude)
        self.assert_operator(dense, "-problem", "gauss2d", "-n", "12,16")

    def test_hyperbolic2d(self):
        dense = dense_operator(lambda x, xi: xi[0] * np.hypot(x[0], x[1] * (xi[1] / 10 + 0.5)), [16, 10])
        self.assert_operator(dense, "-problem", "hyperbolic2d", "-n", "16,10")

    def test_sphere3d(self):
        def phase(x, xi):
            return (x * xi).sum(axis=0) + (3 + np.sin(2 * np.pi * x).prod(axis=0)) / 16 * np.linalg.norm(xi, axis=0)

        self.assert_operator(dense_operator(phase, [16, 16, 16]), "-problem", "sphere3d", "-n", 16)

    def test_scattered1d_is_a_fourier_series_at_twice_as_many_points(self):
        np.save("x.npy", (np.arange(32) - 16 == 1).astype(float))
        self.succeeds("fioinv", "-problem", "scattered1d", "-n", 32, "-truth", "x.npy", "-write_rhs", "b.npy")
        points = np.angle(np.load("b.npy")) / (2 * np.pi)
        self.assertEqual(len(points), 64)
        dense = np.exp(2j * np.pi * np.outer(points, np.arange(32) - 16))
        self.assert_operator(dense, "-problem", "scattered1d", "-n", 32)

    @needs("MUPARSER")
    def test_formulas_on_several_threads(self):
        def amplitude(x, xi):
            return 2 + np.cos(2 * np.pi * x[1]) + 1j * xi[0] / 24

        def phase(x, xi):
            return (x * xi).sum(axis=0) + np.sin(2 * np.pi * x[0]) * np.hypot(*xi) / 20

        self.assert_operator(
            dense_operator(phase, [24, 18], amplitude=amplitude),
            *["-phase", "x1*xi1 + x2*xi2 + sin(2*pi*x1)*xinorm/20", "-n", "24,18", "-fioinv_threads", 4],
            *["-amplitude", "2 + cos(2*pi*x2)", "-amplitude_imag", "xi1/n1"],
        )
