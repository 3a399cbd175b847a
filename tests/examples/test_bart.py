"""The meaning of the dimensions of .cfl files, against dense algebra and against BART itself."""

import shutil
import subprocess
import unittest
from collections.abc import Callable
from pathlib import Path

import numpy as np
from support import MPIEXEC, ProgramTest, grid_points

NX, NY, SAMPLES, SPOKES = 8, 6, 14, 5
COILS, MAPS, ECHOES, TIME, SLICES = 3, 4, 5, 10, 13
PIXELS = grid_points([np.arange(n) - n // 2 for n in (NX, NY)]) / [NX, NY]
DRIVER = ["fioinv", "-n", f"{NX},{NY}", "-mat_fio_tol", 1e-8]
SHIFT = 10


def write_cfl(name: str, array: np.ndarray) -> None:
    Path(f"{name}.hdr").write_text("# Dimensions\n" + " ".join(map(str, array.shape)) + "\n")
    array.astype(np.complex64).ravel(order="F").tofile(f"{name}.cfl")


def read_cfl(name: str) -> np.ndarray:
    dimensions = [int(word) for word in Path(f"{name}.hdr").read_text().splitlines()[1].split()]
    return np.fromfile(f"{name}.cfl", np.complex64).reshape(shape(dimensions), order="F")


def shape(first: list, others: dict | None = None) -> tuple:
    return tuple((others or {}).get(d, first[d] if d < len(first) else 1) for d in range(16))


class Scan:
    """Random files for the flags that are named, each with its further dimensions, and the answers frame by frame."""

    def __init__(self, name: str, **dimensions: dict) -> None:
        random = np.random.default_rng(7)
        self.name, self.arrays = name, {}
        for flag, others in dimensions.items():
            first = {"points": [3, SAMPLES, SPOKES], "times": [1, SAMPLES]}.get(flag, [NX, NY])
            size = shape([1, SAMPLES, SPOKES] if flag in ("rhs", "weights") else first, others)
            array = random.uniform(-0.5, 0.5, size)
            if flag in ("rhs", "maps", "prior", "truth"):
                array = array + 1j * random.uniform(-0.5, 0.5, size)
            array = array * np.reshape([NX, NY, 0], shape([3])) if flag == "points" else array
            self.arrays[flag] = array + (flag == "weights")
            write_cfl(f"{name}_{flag}", self.arrays[flag])
        self.flags = [word for flag in dimensions for word in (f"-{flag}", f"{name}_{flag}")]
        self.flags += ["-times_unit", "s"] if "times" in dimensions else []
        self.split = split = MAPS if "maps" in dimensions else COILS
        self.frames = tuple(np.max([array.shape for array in self.arrays.values()], axis=0)[split:])

    def at(self, flag: str, frame: tuple, otherwise: float = 0) -> np.ndarray:
        array = self.arrays.get(flag, np.full(shape([]), otherwise))
        return np.broadcast_to(array, array.shape[: self.split] + self.frames)[(..., *frame)].ravel(order="F")

    def matrix(self, frame: tuple) -> np.ndarray:
        phase = self.at("points", frame).reshape(-1, 3)[:, :2] @ PIXELS.T
        phase = phase + np.outer(np.resize(self.at("times", frame), len(phase)), self.at("fieldmap", frame))
        maps = self.at("maps", frame).reshape(-1, NX * NY) if "maps" in self.arrays else [1]
        return np.vstack([np.exp(-2j * np.pi * phase) * coil for coil in maps])

    def solve(self, frame: tuple) -> tuple:
        """The solution and its variance."""
        matrix = self.matrix(frame)
        adjoint = matrix.conj().T * np.resize(self.at("weights", frame, 1), len(matrix))
        inverse = np.linalg.inv(adjoint @ matrix + SHIFT * np.eye(NX * NY))
        return inverse @ (adjoint @ self.at("rhs", frame) + SHIFT * self.at("prior", frame)), inverse.diagonal()

    def collect(self, first: list, of_frame: Callable) -> np.ndarray:
        size = shape(first)[: self.split]
        result = np.zeros(size + self.frames, complex)
        for frame in np.ndindex(self.frames):
            result[(..., *frame)] = of_frame(frame).reshape(size, order="F")
        return result

    def solution(self) -> np.ndarray:
        return self.collect([NX, NY], lambda frame: self.solve(frame)[0])


class CflTest(ProgramTest):
    def assert_holds(self, name: str, expected: np.ndarray, tolerance: float = 1e-4) -> None:
        self.assertEqual(read_cfl(name).shape, expected.shape)
        self.assert_close(read_cfl(name), expected, tolerance)


class Meanings(CflTest):
    def test_each_frame_gets_its_own_solution(self) -> None:
        def check(name: str, dimensions: dict, ranks: int = 1) -> None:
            scan = Scan(name, **{"points": {}, **dimensions})
            outputs = ["-solution", f"{name}.cfl", "-magnitude", f"{name}.npy", "-write_rhs", f"{name}_copy.cfl"]
            self.succeeds(*DRIVER, *scan.flags, "-lambda", SHIFT, *outputs, "-malloc_dump", ranks=ranks)
            self.assert_holds(name, scan.solution())
            self.assert_holds(f"{name}_copy", scan.arrays["rhs"])
            np.testing.assert_allclose(np.load(f"{name}.npy"), abs(scan.solution()).T.squeeze(), atol=1e-5)

        maps = {"maps": {COILS: 4}}
        everything = {
            "points": {TIME: 3},
            "maps": {COILS: 2, SLICES: 2},
            "weights": {COILS: 2, TIME: 3},
            "prior": {SLICES: 2},
            "times": {TIME: 3},
            "fieldmap": {SLICES: 2},
            "rhs": {COILS: 2, ECHOES: 2, TIME: 3, SLICES: 2},
        }
        cases = [
            ("as_many_as_coils", {"points": {TIME: 4}, **maps, "rhs": {COILS: 4, TIME: 4}}),
            ("fewer", {"points": {TIME: 3}, **maps, "weights": {TIME: 3}, "rhs": {COILS: 4, TIME: 3}}),
            ("one_trajectory", {**maps, "rhs": {COILS: 4, TIME: 4, SLICES: 2}}),
            ("coil_images", {"points": {TIME: 2}, "rhs": {COILS: 2, TIME: 2}}),
            ("everything", everything, 3 if MPIEXEC else 1),
        ]
        self.side_by_side(check, cases)

    def test_simulated_data_and_variances_keep_their_frames(self) -> None:
        scan = Scan("s", points={TIME: 2}, maps={COILS: 2}, truth={SLICES: 3})
        outputs = ["-write_rhs", "b.cfl", "-variance", "v.cfl", "-solution", "x.npy", "-pc_fioinv_tol", 1e-6]
        self.succeeds(*DRIVER, *scan.flags, "-lambda", SHIFT, *outputs)
        data = scan.collect([1, SAMPLES, SPOKES, 2], lambda frame: scan.matrix(frame) @ scan.at("truth", frame))
        self.assert_holds("b", data)
        scan.arrays["rhs"] = data
        self.assert_holds("v", scan.collect([NX, NY], lambda frame: scan.solve(frame)[1]).take([0], SLICES), 1e-3)

        np.save("b.npy", data.T.squeeze())  # (slices, times, coils, spokes, samples)
        self.succeeds(*DRIVER, *scan.flags, "-rhs", "b.npy", "-lambda", SHIFT, "-solution", "x.cfl")
        self.assert_holds("x", scan.solution())
        self.assert_close(np.load("x.npy"), scan.solution().T, 1e-4)

    def test_axes_without_gaps_are_read_in_their_order(self) -> None:
        scan = Scan("s", points={}, maps={COILS: 3}, truth={TIME: 3}, rhs={COILS: 3, TIME: 3})
        for flag in ("maps", "truth", "rhs"):
            write_cfl(f"s_{flag}", scan.arrays[flag].squeeze())
        self.succeeds(*DRIVER, *scan.flags, "-lambda", SHIFT, "-solution", "x.cfl")
        self.assert_holds("x", scan.solution())

    def test_dimensions_that_disagree_are_named(self) -> None:
        def check(name: str, message: str, dimensions: dict, *flags: str) -> None:
            scan = Scan(name, **{"points": {}, "maps": {COILS: 2}, "rhs": {COILS: 2}, **dimensions})
            self.fails(message, *DRIVER, *scan.flags, "-lambda", SHIFT, *flags)

        moving = {"points": {TIME: 2}, "rhs": {COILS: 2, TIME: 2}}
        cases = [
            ("a", "ecalib -m1", {"maps": {COILS: 2, MAPS: 2}}),
            ("b", "Dimension 3 counts coils, and it has 1 where the maps have 2", {"rhs": {TIME: 2}}),
            ("c", "c_rhs has 2 frames along dimension 10, but c_points has 3", {**moving, "points": {TIME: 3}}),
            ("d", "Each frame needs data of its own", {**moving, "points": {ECHOES: 2}}),
            ("e", "-pc_fioinv_save names the factors of one setup", moving, "-pc_fioinv_save", "factors"),
            ("f", "bart transpose", {"rhs": {1: SPOKES, 2: SAMPLES, COILS: 2}}),
        ]
        self.side_by_side(check, cases)


@unittest.skipUnless(shutil.which("bart"), "BART is not installed")
class WithBart(CflTest):
    def bart(self, *commands: str) -> str:
        runs = [subprocess.run(["bart", *command.split()], capture_output=True, check=True) for command in commands]
        return runs[-1].stdout.decode()

    def test_a_moving_phantom_goes_both_ways(self) -> None:
        self.bart(
            "traj -r -x 32 -y 13 -t 4 wide",
            "scale 0.5 wide traj",
            "phantom -x 16 still",
            "index 10 4 ramp",
            "zexp -i ramp phases",
            "fmac still phases image",
            "phantom -x 16 -k -s 4 calibration",
            "ecalib -m1 -c 0 -r 12 -k 4 calibration maps",
            "fmac image maps coil_images",
            "nufft traj coil_images kspace",
            "pics -l2 -r 1 -w 1 -i 100 -t traj kspace maps theirs",
        )
        # BART's fast transform is divided by the square root of the number of pixels, and is right to 2% here.
        scan = ["fioinv", "-points", "traj", "-n", 16, "-maps", "maps", "-lambda", 16**2]
        runs = [("-truth", "image", "-write_rhs", "simulated.cfl"), ("-rhs", "kspace", "-solution", "ours.cfl")]
        self.side_by_side(lambda *flags: self.succeeds(*scan, *flags), runs)
        self.assertEqual(self.bart("show -m simulated"), self.bart("show -m kspace"))
        self.assertEqual(self.bart("show -m ours"), self.bart("show -m theirs"))
        self.bart("scale 0.0625 simulated scaled", "pics -l2 -r 1 -w 1 -i 100 -t traj scaled maps again")
        self.assert_holds("scaled", read_cfl("kspace"), 0.03)
        self.assert_holds("again", read_cfl("theirs"), 0.03)
        self.bart("slice 3 1 10 2 coil_images one", "slice 10 2 traj spokes", "nufft -s spokes one sums")
        self.bart("slice 3 1 10 2 simulated part")
        self.assert_holds("part", read_cfl("sums"))
        self.assert_holds("theirs", 16 * read_cfl("ours"), 0.03)
