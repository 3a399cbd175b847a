"""A progress bar that appears once a task has proved long."""

import sys
import threading
import time
from typing import Any

PATIENCE = 1.0  # seconds before the bar appears
WIDTH = 12  # of the bar of a task whose length is not known


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """Within `with`, the library's steps go to this bar. `shown=None` shows it in a terminal or a notebook."""

    _local = threading.local()

    def __init__(self, title: str, shown: bool | None, total: int | None = None) -> None:
        self.step = ""
        self.done = 0
        self.share: float | None = None  # of the work that the library expects
        self._title = f"fioinv: {title}"
        self._shown = _is_interactive() if shown is None else shown
        self._total = total
        self._start = time.monotonic()
        self._bar: Any = None

    @classmethod
    def current(cls) -> "Progress | None":
        return getattr(cls._local, "current", None)

    def __enter__(self) -> "Progress":
        self._outer = self.current()
        self._local.current = self
        return self

    def __exit__(self, *exception: object) -> None:
        self._local.current = self._outer
        if self._bar is not None:
            self._bar.close()

    def tick(self) -> None:
        seconds = time.monotonic() - self._start
        if not self._shown or seconds < PATIENCE:
            return
        if self._bar is None:
            from tqdm import tqdm

            layout = None if self._total else "{desc}"
            self._bar = tqdm(
                desc=self._title, total=self._total, initial=self.done, bar_format=layout, leave=False, smoothing=0
            )
        if self._total:
            self._bar.update(self.done - self._bar.n)
            return
        if self.share is None:  # there is no forecast yet, so a block moves to and fro
            place = abs(int(5 * seconds) % (2 * WIDTH) - WIDTH)
            bar = "|" + " " * place + "###" + " " * (WIDTH - place) + "|"
        else:
            bar = f"|{'#' * round(self.share * (WIDTH + 3)):{WIDTH + 3}}| {self.share:.0%},"
        self._bar.set_description_str(f"{self._title} {bar} {seconds:.0f} s  {self.step}")
