#!/usr/bin/env python3
"""Rewrites docs/api-index.md from include/fioinv.h and the options that src/petsc registers.

With --check it changes nothing, and fails if the page is out of date. Either way it fails if a public name has no
manual page in the header, or if no page of the manual describes an option.
"""

import argparse
import difflib
import re
import sys
from pathlib import Path

TOP = Path(__file__).resolve().parents[1]
INDEX = TOP / "docs/api-index.md"
# An option links to the first of these that has it in the first column of a table.
OPTION_PAGES = ["operator.md", "regularization.md", "preconditioner.md", "comparing.md"]

INTRODUCTION = """# Index of functions and options

<!-- scripts/api_index.py writes this page. Edit the header or the options' help texts instead. -->

[`fioinv.h`](../include/fioinv.h) has a manual page above each of these names. The flags of [the driver](driver.md) and
[the benchmark](benchmark.md) and the calls of [the Python package](python.md#reference) are on their own pages.
"""

SECTION = r"^/\* ---- (?P<section>.+) ---- \*/$"
MANUAL_PAGE = r"^/\*\n  (?P<names>\w+(?:, \w+)*) - (?P<summary>.+(?:\n  \S.*)*)"
DECLARATION = r"^FIOINV_EXTERN PetscErrorCode (\w+)\(|\} (\w+);$|^#define ((?:PC|KSP)\w+) "
# PETSc's routines for options take the name, the help text and the name of the setter, in that order.
REGISTRATION = r'"(-\w+)",\s*((?:"[^"]*"\s*)+),\s*"(\w+Set\w+)"'


def row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |\n"


def table_of(title: str, *headings: str) -> str:
    return f"\n## {title}\n\n" + row(*headings) + row(*["---"] * len(headings))


def anchor_of(heading: str) -> str:
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def index_of_names(header: str) -> str:
    text = ""
    undocumented = {"".join(groups) for groups in re.findall(DECLARATION, header, re.MULTILINE)}
    for match in re.finditer(f"{SECTION}|{MANUAL_PAGE}", header, re.MULTILINE):
        if match["section"]:
            text += table_of(match["section"], "Name", "Summary")
        else:
            names = match["names"].split(", ")
            undocumented -= set(names)
            text += row(", ".join(f"`{name}`" for name in names), match["summary"])
    if undocumented:
        sys.exit(f"include/fioinv.h has no comment of the form 'Name - Summary' for {', '.join(sorted(undocumented))}")
    return text


def link_to(option: str) -> str:
    for page in OPTION_PAGES:
        heading = ""
        for line in (INDEX.parent / page).read_text(encoding="utf-8").splitlines():
            if re.match("#+ ", line):
                heading = line.lstrip("# ")
            elif re.match(rf"\| `{option}\b", line):
                return f"[`{option}`]({page}#{anchor_of(heading)})"
    sys.exit(f"No table describes {option}. Add a row for it to one of {', '.join(OPTION_PAGES)} in docs/")


def index_of_options(header: str) -> str:
    sources = "".join(path.read_text(encoding="utf-8") for path in sorted((TOP / "src/petsc").rglob("*.[ch]pp")))
    options = {name: (text, setter) for name, text, setter in re.findall(REGISTRATION, sources)}
    for name in re.findall(r"Option: (-\w+)", header):
        if name not in options:
            sys.exit(f"include/fioinv.h names the option {name}, but src/petsc does not register it")
    table = table_of("Options", "Option", "Setter", "Summary")
    for name, (text, setter) in sorted(options.items()):
        if f" {setter}(" not in header:
            sys.exit(f"The option {name} names the setter {setter}, which include/fioinv.h does not declare")
        table += row(link_to(name), f"`{setter}`", "".join(re.findall(r'"([^"]*)"', text)))
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if the page is out of date")
    check = parser.parse_args().check
    header = (TOP / "include/fioinv.h").read_text(encoding="utf-8")
    page = INTRODUCTION + index_of_names(header) + index_of_options(header)
    if not check:
        INDEX.write_text(page, encoding="utf-8")
        return
    old = INDEX.read_text(encoding="utf-8") if INDEX.exists() else ""
    if old != page:
        sys.stdout.writelines(difflib.unified_diff(old.splitlines(True), page.splitlines(True), "old", "new"))
        sys.exit("Run scripts/api_index.py to bring docs/api-index.md up to date")


if __name__ == "__main__":
    main()
