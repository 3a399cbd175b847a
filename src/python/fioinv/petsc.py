"""The bridge to petsc4py, which must be built on the same PETSc as fioinv.

That takes a build from source. Importing it registers the PC type "fioinv" and the KSP type "batchcg". Its first use
starts PETSc, so call `petsc4py.init(sys.argv)` before that if PETSc is to read the command line.

Debian's petsc4py is in /usr/lib/petscdir/petsc-complex/lib/python3/dist-packages, and needs numpy<2.
"""

import ctypes
from typing import Any

from . import _core
from ._arguments import whole_number
from ._operators import Operator

__all__ = ["PC", "to_mat"]


def _petsc4py() -> Any:
    from petsc4py import PETSc

    if ctypes.cast(ctypes.CDLL(PETSc.__file__).PetscInitialize, ctypes.c_void_p).value != _core.petsc_address:
        raise ImportError(
            "petsc4py and fioinv are built on different PETScs. Build fioinv from source, in place of its wheel, "
            "and both with the same PETSC_DIR"
        )
    return PETSc


def _wrap_mat(address: int) -> Any:
    """Through petsc4py's C interface, since its Python one cannot adopt a Mat."""
    capsule = _petsc4py().__pyx_capi__["PyPetscMat_New"]
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    function = pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name(capsule))
    return ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p)(function)(address)


def to_mat(K: Operator) -> Any:
    """K as a `PETSc.Mat` on `COMM_SELF`. It shares the fast product, and scaling it leaves K alone.

    With a real PETSc its vectors hold (re, im) pairs. Once a K from `fioinv.operator` has been converted, the library
    uses one thread in calls that come from petsc4py, which keeps the GIL that other threads would need for the phase.
    """
    if not isinstance(K, Operator):
        raise TypeError(f"K must come from fioinv.nufft, operator or channels, but is a {type(K).__name__}")
    copy = K._mat.duplicate()
    mat = _wrap_mat(copy.address())
    if K._kernel is not None:
        mat.setAttr("fioinv kernel", K._kernel)
        _core.use_one_thread_outside_calls()
    return mat


class PC(_core.PC):
    """The PCFIOInv functions of a `PETSc.PC` whose type is "fioinv".

    Its settings are attributes: `method`, `solves`, `tol`, `peel_tol`, `hif_tol`, `error_tol`, `shift`, `grid` (first
    axis fastest, as in C), `basis`, `pmat`, `memory_budget`, `monitor`, `prints_error`, `save_file` and `load_file`.
    The queries are as accurate as `tol` makes G, and collective on the PC's communicator.
    """

    __slots__ = ("_pc",)  # so that a misspelt setting is an error

    def __init__(self, pc: Any) -> None:
        if not isinstance(pc, _petsc4py().PC) or not pc.handle or pc.getType() != "fioinv":
            raise TypeError("pc must be a PETSc.PC of type 'fioinv'. Call pc.setType('fioinv') first")
        super().__init__(pc.handle)
        self._pc = pc

    def variance(self, samples: int | None = None) -> Any:
        """The diagonal of G as a `PETSc.Vec`: exactly, or from this many samples."""
        count = -1 if samples is None else whole_number("samples", samples)
        diagonal = self._pc.getOperators()[1].createVecRight()
        self._variance_into_vec(count, diagonal.handle)
        return diagonal
