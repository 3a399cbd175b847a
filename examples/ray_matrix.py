"""Write the matrix of parallel-beam tomography on an n by n image, for `fioinv -mat FILE -n n,n`."""

import argparse

import numpy as np
from numpy.typing import NDArray

MAT_CLASS_ID = 1211216


def ray_entries(n: int) -> tuple[int, NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """The row count, and the rows, columns and values. Each pixel is shared between its two nearest rays."""
    angles = np.arange(3 * n // 2) * np.pi / (3 * n // 2)
    detectors = int(np.ceil(np.sqrt(2) * n)) + 2
    y, x = np.indices((n, n)).reshape(2, -1) - (n - 1) / 2
    place = np.outer(np.cos(angles), x) + np.outer(np.sin(angles), y) + (detectors - 1) / 2
    below = np.floor(place).astype(np.int64)
    rows = below + detectors * np.arange(len(angles))[:, None]
    columns = np.tile(np.arange(n * n), 2 * len(angles))
    values = np.stack([1 - (place - below), place - below]).ravel()
    return detectors * len(angles), np.stack([rows, rows + 1]).ravel(), columns, values


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("n", type=int)
    parser.add_argument("file")
    parser.add_argument("--real", action="store_true", help="for a PETSc with real scalars")
    arguments = parser.parse_args()

    row_count, rows, columns, values = ray_entries(arguments.n)
    order = np.lexsort((columns, rows))
    header = [MAT_CLASS_ID, row_count, arguments.n**2, len(values)]
    indices = np.concatenate([np.array(header), np.bincount(rows, minlength=row_count), columns[order]])
    with open(arguments.file, "wb") as file:
        file.write(indices.astype(">i4").tobytes())
        file.write(values[order].astype(">f8" if arguments.real else ">c16").tobytes())


if __name__ == "__main__":
    main()
