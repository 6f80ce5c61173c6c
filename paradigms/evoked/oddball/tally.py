"""How well the rare stimuli are told from the frequent ones, so far."""

from collections import Counter

from calibration.results import Trial
from calibration.scoring.choices import score_targets
from paradigms.evoked.oddball.settings import NONTARGET, TARGET
from paradigms.stage.epochs import Unanswered, epoch_trial
from paradigms.stage.script import (
    Context,
    Inputs,
)
from paradigms.stage.shapes import (
    BAD,
    GOOD,
    MUTED,
    Disc,
    Scene,
    Text,
    fitted,
)

_N_RECENT = 30
_CLASSES = (NONTARGET, TARGET)


class OddballTally:
    """A stimulus counts as a target if its likelihood ratio is above 1, whatever the prior."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._trials: list[Trial] = []
        self.stimuli = Unanswered()
        self.line = ""
        self.judged_onsets: set[float] = set()

    def take(self, inputs: Inputs) -> None:
        for onset, kind, evidence in self.stimuli.answers(inputs):
            self.judged_onsets.add(onset)
            self._trials.append(epoch_trial(onset, kind, evidence, _CLASSES))
            self._report()

    def _report(self) -> None:
        counts = Counter((trial.truth, trial.answer) for trial in self._trials)
        hits = counts[TARGET, TARGET]
        false_alarms = counts[NONTARGET, TARGET]
        n_targets = hits + counts[TARGET, NONTARGET]
        n_others = len(self._trials) - n_targets
        self.line = self._context.texts(
            "oddball.score", hits=hits, total=n_targets, false_alarms=false_alarms
        )
        self._context.report(
            score_targets([self._trials], _CLASSES, "targets and non-targets"),
            f"{hits} of {n_targets} rare stimuli recognised, "
            f"with {false_alarms} false alarms in {n_others} frequent ones",
            n_stimuli=len(self._trials),
            n_targets=n_targets,
            n_nontargets=n_others,
            hits=hits,
            false_alarms=false_alarms,
        )

    def shapes(self) -> Scene:
        """Small and far from the centre, so that they evoke little themselves."""
        dots = []
        for i, trial in enumerate(self._trials[-_N_RECENT:]):
            x = 0.06 * (i - (_N_RECENT - 1) / 2)
            radius = 0.022 if trial.truth == TARGET else 0.01
            dots.append(Disc(x, -0.76, radius, GOOD if trial.is_correct else BAD))
        return *dots, fitted(Text(self.line, y=-0.85, size=0.045, colour=MUTED))
