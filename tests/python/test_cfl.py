"""BART's files, against bytes that are written out here, and against BART itself where it is installed."""

import errno
import os
import re
import shutil
import struct
import subprocess

import numpy as np
import pytest
from support import ROOT, distance, noise

import fioinv
from fioinv import read_cfl, write_cfl

needs_bart = pytest.mark.skipif(shutil.which("bart") is None, reason="needs bart")

ARRAY = np.array([[[1 + 2j, 5 + 6j, 9 + 10j]], [[3 + 4j, 7 + 8j, 11 + 12j]]])
BYTES = struct.pack("<12f", *range(1, 13))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def bart(command):
    return subprocess.run(["bart", *command.split()], check=True, capture_output=True, text=True).stdout


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


@pytest.mark.parametrize("path", ["a.1", "a.1.cfl", "a.1.hdr"])
def test_the_bytes_are_barts(path, folder):
    write_cfl(path, ARRAY[..., None])
    assert contents(folder) == {"a.1.cfl": BYTES, "a.1.hdr": b"# Dimensions\n2 1 3" + b" 1" * 13 + b"\n"}
    found = read_cfl(folder / path)
    assert found.dtype == np.complex64 and found.flags.writeable and np.array_equal(found, ARRAY)


def test_arrays_as_people_have_them():
    x = np.round(100 * noise(4, 3, 2))
    flagged = [np.nan, np.inf, complex(1, -np.inf)]
    forms = [x.T, x[::-1, :, ::-1], x.astype(">c8"), x.real.astype(int), x.real > 0, x.tolist(), flagged, 7]
    for form in (*forms, noise(*[1] * 15, 2).astype("c8"), [3e38 + 3e38j]):
        write_cfl("a", form)
        assert np.array_equal(read_cfl("a"), np.atleast_1d(form).astype("c8"), equal_nan=True)


@pytest.mark.parametrize(
    "header",
    [
        b"# Dimensions\n2 1 3",
        b"\xef\xbb\xbf# Dimensions\r\n\r\n 2\t1  3 1 \r\n",
        b"# Command\nscale 2 \xe9 # Dimensions 5\n# Dimensions\n2 1 3" + b" 1" * 20 + b"\n# Creator\nBART v0.8.00\n",
    ],
)
def test_forms_of_a_header(header, folder):
    (folder / "a.hdr").write_bytes(header)
    (folder / "a.cfl").write_bytes(BYTES)
    assert np.array_equal(read_cfl("a"), ARRAY)


@pytest.mark.parametrize(
    "header, data, words",
    [
        ("# Dimensions\n2 3\n", BYTES[:-1], "47 bytes.*needs 48.*truncated"),
        ("# Dimensions\n2 2\n", BYTES, "48 bytes.*needs 32"),
        ("# Dimensions\n" + "4294967296 " * 4, b"", "0 bytes"),
        ("", BYTES, "# Dimensions"),
        ("# Dimensions\n2 3\n# Dimensions\n3 2\n", BYTES, "it has 2"),
        ("# Dimensions\n" + "1 " * 16 + "6", BYTES, "17 dimensions"),
        *[(f"# Dimensions\n{line}", BYTES, "positive") for line in ("", "6 0", "-2 -3", "2,3", "6.0", "9" * 5000)],
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_damaged_file_is_refused(header, data, words, folder):
    (folder / "a.hdr").write_text(header)
    (folder / "a.cfl").write_bytes(data)
    with pytest.raises(OSError, match=rf"'a\.(cfl|hdr)'.*{words}"):
        read_cfl("a")


@pytest.mark.parametrize("name", ["a.cfl", "a.hdr"])
def test_a_missing_file_is_named(name):
    write_cfl("a", ARRAY)
    os.remove(name)
    with pytest.raises(FileNotFoundError, match=name):
        read_cfl("a")


@pytest.mark.parametrize(
    "kind, words, path, array",
    [
        (ValueError, "17 axes", "a", np.ones([1] * 17)),
        (ValueError, "empty", "a", np.ones((3, 0))),
        (ValueError, "overflows", "a", [1, -1e39]),
        (ValueError, "overflows", "a", [complex(np.inf, 1e39)]),
        (ValueError, "masked", "a", np.ma.masked_equal([1, 2], 2)),
        (TypeError, "numbers", "a", ["1"]),
        (ValueError, "names no file", "./", [1]),
        (FileNotFoundError, "absent/a.cfl", "absent/a", [1]),
        (OSError, "b.hdr.*not a regular file", "b", [1]),
    ],
)
def test_a_refused_write_changes_nothing(kind, words, path, array, folder):
    write_cfl("a", ARRAY)
    (folder / "b.cfl").write_bytes(BYTES)
    (folder / "b.hdr").mkdir()
    before = contents(folder)
    with pytest.raises(kind, match=words):
        write_cfl(path, array)
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["a.cfl", "a.hdr"])
def test_a_full_disk_loses_nothing(name, folder, monkeypatch):
    write_cfl("a", ARRAY)
    before, names = contents(folder), iter(["a.cfl", "a.hdr"])

    def fsync(descriptor):
        if next(names) == name:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match=f"No space.*{name}"):
        write_cfl("a", np.ones(5))
    assert contents(folder) == before


def test_a_write_keeps_links_and_permissions(folder):
    write_cfl("a", [1])
    os.chmod("a.cfl", 0o600)
    for suffix in ("cfl", "hdr"):
        os.symlink(f"a.{suffix}", f"link.{suffix}")
    write_cfl("link", ARRAY)
    assert np.array_equal(read_cfl("a"), ARRAY) and os.stat("a.cfl").st_mode & 0o777 == 0o600


@needs_bart
def test_axes_keep_their_meaning_both_ways():
    x = noise(3, 2, 1, 4, 1, 1, 1, 1, 1, 1, 4).astype("c8")  # as many coils as frames
    write_cfl("x", x)
    bart("slice 10 2 x frame")
    bart("rss 8 x combined")
    assert np.array_equal(read_cfl("frame"), x[..., 2].reshape(3, 2, 1, 4))
    assert distance(read_cfl("combined"), np.linalg.norm(x, axis=3, keepdims=True)) < 1e-6
    bart("index 10 5 times")
    assert np.array_equal(read_cfl("times"), np.arange(5).reshape(*[1] * 10, 5))


@needs_bart
@pytest.mark.parametrize("shape", [(24, 24), (20, 24)])
def test_the_manuals_lines_agree_with_bart_pics(shape):
    bart("traj -r -x 48 -y 61 radial")
    write_cfl("traj", read_cfl("radial") * np.reshape([*shape, 0], (3, 1, 1)) / 48)
    bart("phantom -k -s 4 -t traj ksp")
    bart("phantom -S 4 -x 24 square")
    bart(f"resize -c 0 {shape[0]} square maps")
    bart("normalize 8 maps sens")
    page = (ROOT / "docs/python.md").read_text()
    (lines,) = [block for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "read_cfl" in block]
    exec(lines, {"np": np, "fioinv": fioinv})
    bart(re.search("`bart (pics .*?)`", page)[1])
    assert float(bart("nrmse theirs image")) < 0.02  # the accuracy of its NUFFT
