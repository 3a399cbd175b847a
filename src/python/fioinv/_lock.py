"""A lock for each object, since the extension lets other threads into PETSc during a product written in Python."""

import os
import threading


class ForkAwareLock:
    """A reentrant lock that raises in a forked child, where the thread that held it will never come back."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._holding_process = os.getpid()

    def __enter__(self) -> None:
        if not self._lock.acquire(blocking=False):
            if self._holding_process != os.getpid():
                raise RuntimeError(
                    "This process was forked while another thread used this object, and cannot use it. Build it again, "
                    "or start workers with multiprocessing's 'spawn'"
                )
            self._lock.acquire()
        self._holding_process = os.getpid()

    def __exit__(self, *exception: object) -> None:
        self._lock.release()
