"""A job for a `Worker`: one look at a calibration that is still being recorded."""

import logging
from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from calibration.training.job import Job
from calibration.training.stopping import Look, take_look
from drivers.errors import UserError


def look_at(decoder: str, recording: Path, earlier: Sequence[Look]) -> Look | UserError | None:
    """The look, or why none is possible yet, or None if no trial was added."""
    # A growing file is always cut short. Training gives the warnings that still hold at the end.
    logging.disable(logging.WARNING)
    job = Job(decoder, [recording])
    try:
        with threadpool_limits(1):
            (run,) = job.load()
            return take_look(decoder, run, job.settings()["decoder"], earlier)
    except UserError as error:
        return error
    finally:
        logging.disable(logging.NOTSET)
