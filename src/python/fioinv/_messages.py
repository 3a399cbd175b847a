"""The library's messages, reworded for those who call it from Python and know nothing of PETSc."""

import contextlib
import re
from collections.abc import Iterator
from contextvars import ContextVar

# Patterns, and what replaces them, in this order.
_PHRASES = {
    r"^(MatFIO|PCFIOINV)( warning)?: ": "",
    r"-pc_fioinv_solves or -pc_fioinv_method symbol": "solves= or method='symbol'",
    r"-pc_fioinv_method symbol": "method='symbol'",
    r"-pc_fioinv_method auto or factor": "method='auto' or 'factor'",
    r"-mat_fio_normal_product auto or pair": "product='auto' or 'pair'",
    r"-mat_fio_memory_budget": "the free memory",
    r"-mat_fio_tol": "the operator's tol",
    r"-pc_fioinv_solves": "solves=",
    r"-pc_fioinv_shift": "shift=",
    r"-pc_fioinv_grid": "shape=",
    r"-pc_fioinv_load": "load=",
    r"-pc_fioinv_save": "save()",
    r" or a DMDA": "",
    r"their points with PCSetCoordinates\(\)": "their pixels with mask=",
    r"as a sparse Mat": "to Inverse as a sparse matrix",
    r"Iterative methods still converge, but preonly, .*? than that": "solve still converges",
    r"It still serves -ksp_type cg": "It still serves solve",
    r"If the Mat is K itself, give it .*?; else check": "Check",
    r"MATOP_MULT_TRANSPOSE must not conjugate .*": "rmatvec must be the conjugate transpose",
    r"The operator taken for S = K\^H K": "S",
    r"Use more (machines|ranks)": "Use smaller sizes",
    r"\. Every rank must be able to read it": "",
    r"\blambda cannot": "the shift cannot",
    r"The lambda of this ratio": "The shift that relative_shift gives",
}

# The cures that suit the running call, by the kind of error.
_cures: ContextVar[dict[str, str]] = ContextVar("cures", default={})


@contextlib.contextmanager
def cures(**by_kind: str) -> Iterator[None]:
    """Within it, errors give these cures, and not the library's.

    The kinds are "memory", "time" for factors that would fit but take too long, and "singular".
    """
    token = _cures.set(by_kind)
    try:
        yield
    finally:
        _cures.reset(token)


def in_python_terms(text: str) -> str:
    for phrase, replacement in _PHRASES.items():
        text = re.sub(phrase, replacement, text)
    return text


def error_in_python_terms(kind: str, text: str) -> str:
    """Keeps the library's first sentence, the cause, and replaces advice that does not apply to this call."""
    cause, *advice = in_python_terms(text).split(". ")
    known = _cures.get()
    if kind == "memory":
        is_lower_bound = "are free" in cause  # which no setting changes
        cure = known.get("time" if "does not compress:" in cause else "memory")
        advice = [cure if cure and not is_lower_bound else "Use smaller sizes"]
    elif kind == "numerical" and "singular" in known and re.search("singular|definite|ill-conditioned", cause):
        advice[:1] = [known["singular"]]
    return ". ".join([cause, *advice])
