"""Keeps the interpreter and the numeric libraries out of a running loop's way."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

# A tenth of Python's default. Windows waits in whole milliseconds, rounded down, so with less than
# one a waiting thread would spin.
_SWITCH_INTERVAL_S = 0.0011 if sys.platform == "win32" else 0.0005
# How long liblsl's thread is given to send a decision, where `on_one_core` makes it share a core.
SENDING_S = 0.0003 if sys.platform == "linux" else 0.0


@contextmanager
def real_time_tuning() -> Iterator[None]:
    """Within it, threads take turns quickly and nothing pauses them for long."""
    usual_interval = sys.getswitchinterval()
    # A thread that wakes waits this long for a busy one to let go of the interpreter.
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    # Otherwise a full collection walks all imported modules, which takes several frames.
    gc.freeze()
    try:
        with threadpool_limits(1):
            yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(usual_interval)


@contextmanager
def on_one_core() -> Iterator[None]:
    """Threads started within share a core, where the system allows it.

    A block passes through four threads in turn, and waking a sleeping core for each takes longer
    than the work.
    """
    if sys.platform != "linux":
        yield
        return
    cores = sorted(os.sched_getaffinity(0))
    core = cores[os.getpid() % len(cores)]  # so that several decoders tend to choose different ones
    os.sched_setaffinity(0, {core})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
