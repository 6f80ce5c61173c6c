"""Keeps the interpreter and the numeric libraries out of a running loop's way."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

_SWITCH_S = 0.0005


@contextmanager
def real_time_manners() -> Iterator[None]:
    interval = sys.getswitchinterval()
    # A thread that wakes waits this long for a busy one to let go of the interpreter.
    sys.setswitchinterval(_SWITCH_S)
    # Otherwise a full collection walks all imported modules, which takes several frames.
    gc.freeze()
    try:
        with threadpool_limits(1):
            yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval)
