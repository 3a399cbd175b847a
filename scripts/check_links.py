#!/usr/bin/env python3
"""Fails if the manual refers to a page, heading, file or name that does not exist, or the source to such a page.

It also fails if the README does not link to every page. Addresses on the web are not followed.
"""

import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

TOP = Path(__file__).resolve().parents[1]
# These explain the source, so every name in camel case that they set as code must occur there.
PAGES_ON_THE_SOURCE = {"docs/architecture.md"}
SOURCE_PATH = r"(?:src|tests|examples|scripts|docs|cmake|include|\.ci)/[\w./-]*|[\w/]+\.(?:[ch]pp|[ch]|py)"


def project_files() -> list[str]:
    command = ["git", "ls-files", "--cached", "--others", "--exclude-standard", "-z"]
    return [name for name in subprocess.check_output(command, cwd=TOP, text=True).split("\0") if (TOP / name).is_file()]


def read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


def prose_of(page: Path) -> str:
    """The page with its blocks of code blanked, so that lines keep their numbers."""
    return re.sub(r"^```.*?^```", lambda block: "\n" * block[0].count("\n"), read(page), flags=re.DOTALL | re.MULTILINE)


def anchors_of(page: Path) -> set[str]:
    """As GitHub makes them. Only the first of several equal headings counts, since the others' anchors shift."""
    headings = re.findall(r"^#+ (.+)$", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(link: str, origin: Path) -> bool:
    path, _, anchor = link.partition("#")
    target = origin.parent / path if path else origin
    return target.exists() and (not anchor or (target.suffix == ".md" and anchor in anchors_of(target)))


def is_project_path(path: str, files: list[str]) -> bool:
    """The manual may leave out the leading folders of a path."""
    return any(f"/{path.rstrip('/')}/" in f"/{name}/" for name in files)


def faults_of_page(page: str, files: list[str], names: set[str]) -> Iterator[str]:
    for number, line in enumerate(prose_of(TOP / page).splitlines(), 1):
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", line):
            if not resolves(link, TOP / page):
                yield f"{page}:{number}: the link {link} leads nowhere"
        for code in re.findall(r"`([^`]+)`", line):
            if re.fullmatch(SOURCE_PATH, code):
                if not is_project_path(code, files):
                    yield f"{page}:{number}: there is no file {code}"
            elif page in PAGES_ON_THE_SOURCE:
                for name in re.findall(r"\b\w*[a-z][A-Z]\w*|^[A-Z][a-z]+\b", code):
                    if name not in names:
                        yield f"{page}:{number}: the source has no name {name}"


def faults_of_source(name: str) -> Iterator[str]:
    for number, line in enumerate(read(TOP / name).splitlines(), 1):
        for link in re.findall(r"\bdocs/[\w-]+\.md(?:#[\w-]+)?", line):
            if not resolves(link, TOP / "README.md"):
                yield f"{name}:{number}: there is no {link}"


def main() -> None:
    files = project_files()
    pages = [name for name in files if name.endswith(".md")]
    sources = [name for name in files if not name.startswith("docs/") and name not in pages]
    names = {word for name in sources for word in re.findall(r"\w+", read(TOP / name))}
    faults = [fault for page in pages for fault in faults_of_page(page, files, names)]
    faults += [fault for name in sources for fault in faults_of_source(name)]
    readme = read(TOP / "README.md")
    faults += [f"README.md: no link to {page}" for page in pages if page != "README.md" and f"]({page})" not in readme]
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
