"""`hybrid`: EEG, HbO and HbR classifiers under a meta-classifier (Fazli 2011, section 5)."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from pydantic import Field

from calibration.decoder import Decoder
from calibration.decoders import motor
from calibration.decoders.imagery.trial_set import LEAST_TRIALS
from calibration.decoders.nirs.classifiers import CHROMOPHORES, Optodes, fit_chromophore, nirs_of
from calibration.decoders.nirs.haemoglobin import BASELINE_S, WINDOW_S
from calibration.decoders.nirs.runner import PATIENCE_S, HybridRunner
from calibration.dsp.lda import fit_lda
from calibration.model import Model
from calibration.runs import Run
from calibration.tasks.trials import Span, TrialTask, spans
from calibration.validation import chronological_blocks, in_groups
from drivers.errors import UserError
from drivers.streams import Array

_N_FOLDS = 3
_LEAD_S = BASELINE_S + 0.5  # a cut leaves the next trial its baseline
_EARLIEST_S, _STEP_S = 3.0, 0.5
_SETTLING_S = 0.5


class HybridSettings(motor.MotorSettings):
    latest_s: float = Field(
        9.0, ge=_EARLIEST_S, le=15, description="The NIRS window ends at most so long after the cue"
    )


class HybridTask(TrialTask):
    def cuts(self, run: Run) -> list[int]:
        """Late in the rest, as the blood's response outlasts the cue."""
        lead = round(_LEAD_S * run.rate)
        return [max(a.closing.index, b.opening.index - lead) for a, b in pairwise(spans(run.marks)) if a.closing]


def _trials(run: Run, classes: Sequence[str]) -> list[Span]:
    return [span for span in spans(run.marks) if span.closing and span.label in classes]


def _window_ends(runs: Sequence[Run], latest_s: float) -> Array:
    """None reaches into the next trial's baseline."""
    apart = [b.opening.time - a.opening.time for run in runs for a, b in pairwise(spans(run.marks))]
    room = min(apart, default=np.inf) - _LEAD_S - PATIENCE_S
    if room < _EARLIEST_S:
        raise UserError(
            f"Cues are as little as {min(apart):.1f} s apart, too close for the blood to respond. "
            "Calibrate with the hybrid paradigm, or train motor."
        )
    return np.arange(_EARLIEST_S, min(latest_s, room) + 1e-9, _STEP_S)


def _eeg_outputs(model: Model, run: Run) -> list[Array]:
    """Each trial's, or zeros if withheld. The long rests are left out, for speed."""
    runner, outputs, count = motor.MotorRunner(model), [], 0
    samples, block = run.samples[:, [run.channels.index(name) for name in model.channels]], runner.block
    for cue, end in _trials(run, model.classes):
        assert end
        start = max(cue.index - round(_SETTLING_S * run.rate), 0)
        runner.restart()
        answers = list(runner.mark(replace(cue, index=count + cue.index - start)))
        for first in range(start, end.index - block + 1, block):
            answers += runner.step(samples[first : first + block])
            count += block
        answers += runner.mark(replace(end, index=count))
        none = np.zeros(len(model.arrays["centre"]))
        outputs.append(next((np.array(a.outputs) for a in answers if a.kind == "trial"), none))
    return outputs


def fit(runs: Sequence[Run], settings: HybridSettings) -> Model:
    eeg = motor.fit(runs, settings)
    if not (signals := [signal for run in runs if (signal := nirs_of(run))]):
        note = "Warning: no NIRS was recorded beside the EEG, so this model uses the EEG alone."
        return replace(eeg, parameters={**eeg.parameters, "nirs_channels": []}, notes=(*eeg.notes, note))
    optodes, ends_s, classes = Optodes(signals), _window_ends(runs, settings.latest_s), eeg.classes
    if len(runs) < _N_FOLDS:
        runs = [block for run in runs for block in chronological_blocks(run, HybridTask(), _N_FOLDS)]
    folds = in_groups([run for run in runs if _trials(run, classes)], _N_FOLDS)
    trials = [(i, run, _trials(run, classes)) for i, fold in enumerate(folds) for run in fold]
    changes = np.vstack(
        [optodes.changes(run, np.array([t.opening.time for t in own]), ends_s) for _, run, own in trials]
    )
    labels = np.array([classes.index(trial.label) for _, _, own in trials for trial in own])
    fold_of = np.array([i for i, _, own in trials for _ in own])
    whole = ~np.isnan(changes).any(axis=(1, 2, 3))
    notes = [*eeg.notes, *optodes.notes]
    if (
        min(np.bincount(labels[whole & (fold_of != i)], minlength=len(classes)).min() for i in set(fold_of))
        < LEAST_TRIALS
    ):
        notes.append(f"Warning: too few trials have NIRS ({whole.sum()}), so this model uses the EEG alone.")
        return replace(eeg, parameters={**eeg.parameters, "nirs_channels": []}, notes=tuple(notes))
    if not whole.all():
        notes.append(f"Warning: NIRS is missing in {np.sum(~whole)} of {len(whole)} trials, which train the EEG only.")

    # The meta-classifier sees only outputs for trials that had no part in the window's choice or the weights.
    outputs = []
    for i, fold in enumerate(folds):
        inner = motor.fit(
            [run for other in folds if other is not fold for run in other],
            settings.model_copy(update={"classes": classes}),
        )
        rest, own = whole & (fold_of != i), changes[fold_of == i]
        nirs = [fit_chromophore(changes[rest, :, k], labels[rest]).scores(own[:, :, k]) for k in range(2)]
        outputs.append(np.hstack([[scores for run in fold for scores in _eeg_outputs(inner, run)], *nirs]))
    weights, intercepts = fit_lda(np.vstack(outputs)[whole], labels[whole])

    arrays = {**eeg.arrays, "unmixing": optodes.unmixing, "meta_weights": weights, "meta_intercepts": intercepts}
    parameters, windows = {**eeg.parameters, "nirs_channels": list(optodes.channels)}, []
    for k, name in enumerate(CHROMOPHORES):
        classifier = fit_chromophore(changes[whole, :, k], labels[whole])
        arrays |= {f"{name}_weights": classifier.weights, f"{name}_intercepts": classifier.intercepts}
        parameters[f"{name}_end_s"] = end_s = float(ends_s[classifier.window])
        windows.append(f"{end_s - WINDOW_S:g}–{end_s:g} s")
    chosen = f"NIRS: {len(optodes.pairs)} pairs; HbO {windows[0]} and HbR {windows[1]} after the cue."
    return replace(eeg, arrays=arrays, parameters=parameters, notes=(chosen, *notes))


DECODER = Decoder(
    "Motor imagery from EEG and NIRS together",
    HybridSettings,
    HybridTask(),
    fit,
    HybridRunner,
    ("window", "eeg", *CHROMOPHORES, "trial"),
    "hybrid",
)
