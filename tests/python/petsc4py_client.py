"""A petsc4py program that uses the bridge. Its argument says which package is imported first."""

import gc
import importlib
import sys

import numpy as np
from support import dense, distance, field_map, noise, random_points, spiral_field_phase

importlib.import_module(sys.argv[1])
fioinv, PETSc = importlib.import_module("fioinv"), importlib.import_module("petsc4py.PETSc")

shape = (12, 16)
phase = spiral_field_phase(random_points(600, shape), np.linspace(0, 0.01, 600), field_map(shape))
matrix = np.exp(2j * np.pi * dense(phase, 600, 192))
normal = matrix.conj().T @ matrix

K = fioinv.operator(phase, 600, shape)
fioinv.petsc.to_mat(K).scale(2)
assert distance(K @ noise(192), matrix @ noise(192)) < 3e-6
mat = fioinv.petsc.to_mat(K)
del K
gc.collect()
PETSc.Options()["mat_fio_tol"] = 1e-10  # so that the phase is called while petsc4py holds the GIL
mat.setFromOptions()

ksp = PETSc.KSP().create(PETSc.COMM_SELF)
ksp.setOperators(mat)
ksp.setType("lsqr")
ksp.setTolerances(rtol=1e-10)
ksp.getPC().setType("fioinv")
pc = fioinv.petsc.PC(ksp.getPC())
settings = dict(tol=1e-7, peel_tol=1e-8, hif_tol=1e-9, grid=[16, 12], basis="native", pmat="forward", shift=0.0)
settings.update(memory_budget=900, monitor=False, prints_error=False, save_file="saved.fioinv", load_file=None)
settings.update(method="factor", solves=3)
for name, value in settings.items():
    setattr(pc, name, value)
    assert getattr(pc, name) == value, name

x, b = mat.createVecs()
b.array = matrix @ noise(192)
ksp.solve(b, x)
assert ksp.getIterationNumber() <= 3 and distance(x.array, noise(192)) < 1e-7
assert abs(pc.logdet() - np.linalg.slogdet(normal)[1]) < 1e-4
assert distance(pc.variance().array, np.linalg.inv(normal).diagonal()) < 1e-5
assert pc.method_in_use() == "factor"
assert pc.estimate_error() < 1e-4 and pc.statistics()["basis"] == "native" and pc.failure_message() is None
try:
    pc.tol = 2
except ValueError as error:
    print(error)
