"""Decides, then learns. A refit is computed beside the loop, and markers say when it begins and takes effect."""

import logging
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from calibration.decoder import Answer, Mark
from calibration.decoders.coadaptive.learning import LEAST_FOR_CSP, PRIOR_TRIALS, Belief, with_csp
from calibration.decoders.coadaptive.lessons import Lesson, Observer, power_of, relative_power
from calibration.decoders.imagery.sliding import SlidingRunner, WindowPower
from calibration.model import Model
from drivers.markers import REFIT_APPLY, REFIT_BEGIN
from drivers.streams import Array

log = logging.getLogger(__name__)

_KEPT_TRIALS = 60
_FORGETTING = 1 - 1 / 30  # what is left of a trial's weight after the next one


class CoadaptiveRunner(SlidingRunner):
    supervised = True

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._observer = Observer(model)
        self._base, self._penalty = model.arrays["band_filters"], model.arrays["penalty"]
        self._prior = Belief(model.arrays["means"], model.arrays["covariance"])
        self._calibration_weight = float(model.parameters["n_trials"])
        self._lessons: deque[Lesson] = deque(maxlen=_KEPT_TRIALS)
        self._features: deque[Array] = deque(maxlen=_KEPT_TRIALS)
        self._n_learnt = self._n_refitted = 0
        self._refit: Future[tuple[Array, list[Array]]] | None = None
        self._use(self._base)

    def _use(self, filters: Array) -> None:
        self._filters, self._n_usual = filters, 0
        passed = -(-self.block // self._observer.every)
        self._power = WindowPower(self.window_steps, passed, filters.shape[0] * filters.shape[2])
        self._solve()

    def _solve(self) -> None:
        belief = self._prior.widened(self._filters.shape[0] * self._filters.shape[2])
        if self._lessons:
            belief = belief.updated(
                PRIOR_TRIALS + self._calibration_weight * _FORGETTING**self._n_learnt,
                list(self._features),
                np.array([lesson.label for lesson in self._lessons]),
                _FORGETTING ** np.arange(len(self._lessons))[::-1],
            )
        self._weights, self._intercepts = belief.discriminant()

    def restart(self) -> None:
        self._observer.restart()
        self._power.reset()

    def scores(self, samples: Array) -> Array | None:
        components = self._observer.step(samples) @ self._filters
        power = self._power(components.transpose(1, 2, 0).reshape(components.shape[1], -1))
        if power is None or not self._observer.n_updates:
            return None
        if self._n_usual != self._observer.n_updates:
            self._usual, self._n_usual = power_of(self._observer.usual, self._filters), self._observer.n_updates
        return relative_power(power, self._usual) @ self._weights + self._intercepts

    def mark(self, mark: Mark) -> Iterator[Answer]:
        yield from super().mark(mark)
        if lesson := self._observer.mark(mark):
            self._lessons.append(lesson)
            self._features.append(lesson.features(self._filters))
            self._n_learnt += 1
            self._solve()
        elif mark.marker == REFIT_BEGIN:
            self._begin_refit()
        elif mark.marker == REFIT_APPLY:
            self._apply_refit()

    def _begin_refit(self) -> None:
        labels = [lesson.label for lesson in self._lessons]
        if min(labels.count(label) for label in range(len(self._classes))) < LEAST_FOR_CSP:
            log.info("No refit yet: it takes %d trials of each class.", LEAST_FOR_CSP)
            return
        # A thread will do: the work is short, and NumPy lets go of the interpreter for most of it.
        worker = ThreadPoolExecutor(1, "Refit")
        self._refit = worker.submit(with_csp, self._base, tuple(self._lessons), self._penalty)
        self._n_refitted = self._n_learnt
        worker.shutdown(wait=False)

    def _apply_refit(self) -> None:
        """Waits if it has to, as on virtual time: no decision may depend on how fast the computer is."""
        refit, self._refit = self._refit, None
        if refit is None:
            return
        try:
            filters, features = refit.result()
        except np.linalg.LinAlgError:
            log.warning("The refit failed, and the filters stay as they were. Check the electrodes.")
            return
        n_since = min(self._n_learnt - self._n_refitted, len(self._lessons))
        since = list(self._lessons)[len(self._lessons) - n_since :]
        self._features = deque([*features, *(lesson.features(filters) for lesson in since)], _KEPT_TRIALS)
        self._use(filters)
