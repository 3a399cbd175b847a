#!/usr/bin/env python3
"""Fails if include/fioinv.h, docs/reference.md and the options that src/petsc registers disagree."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

TOP = Path(__file__).resolve().parents[1]

DECLARATION = r"^FIOINV_EXTERN PetscErrorCode (\w+)\(|^typedef \w+ (\w+)\(|\} (\w+);$|^#define ((?:PC|KSP)\w+) "
MANUAL_PAGE = r"^/\*\n  (\w+(?:,\s+\w+)*) - "
# PETSc's routines for options take the name, the help text and the name of the setter, in that order.
REGISTRATION = r'"(-\w+)",\s*(?:"[^"]*"\s*)+,\s*"(\w+Set\w+)"'
OPTION_ROW = r"^\| `(-\w+)` \|"
OUR_OPTION = r"(?<![\w-])-(?:pc_fioinv|mat_fio|ksp_fiocompare|fioinv)_\w+"
OUR_FUNCTION = r"\b(\w*FIO\w*)\(\)"


def faults(header: str, reference: str, setters: dict[str, str]) -> Iterator[str]:
    declared = {"".join(groups) for groups in re.findall(DECLARATION, header, re.MULTILINE)}
    documented = set(re.findall(r"\w+", " ".join(re.findall(MANUAL_PAGE, header, re.MULTILINE))))
    for name in declared - documented:
        yield f"include/fioinv.h: {name} has no comment of the form 'Name - Summary'"

    for option in setters.keys() - set(re.findall(OPTION_ROW, reference, re.MULTILINE)):
        yield f"docs/reference.md: no table has a row for {option}"
    for option, setter in setters.items():
        if setter not in declared:
            yield f"src/petsc: {option} names the setter {setter}, which include/fioinv.h does not declare"

    for path, text in (("include/fioinv.h", header), ("docs/reference.md", reference)):
        for option in set(re.findall(OUR_OPTION, text)) - setters.keys():
            yield f"{path}: there is no option {option}"
        for name in set(re.findall(OUR_FUNCTION, text)) - declared:
            yield f"{path}: there is no function {name}"


def main() -> None:
    header = (TOP / "include/fioinv.h").read_text(encoding="utf-8")
    reference = (TOP / "docs/reference.md").read_text(encoding="utf-8")
    sources = "".join(path.read_text(encoding="utf-8") for path in (TOP / "src/petsc").rglob("*.[ch]pp"))
    if found := sorted(faults(header, reference, dict(re.findall(REGISTRATION, sources)))):
        sys.exit("\n".join(found))


if __name__ == "__main__":
    main()
