"""The page of the ERP analysis."""

from dataclasses import asdict

import numpy as np

from bci_app.reports.analysis import Analysis, AnalysisFindings, AnalysisInputs
from bci_app.reports.page import Page
from bci_app.reports.scalp import can_map, draw_scalp
from calibration.analyses.erp import Erp, ErpSettings, Peak, analyse_erp


def write(page: Page, inputs: AnalysisInputs, settings: ErpSettings) -> AnalysisFindings:
    erp = analyse_erp(inputs.runs, settings, int(inputs.rng.integers(2**31)))
    epochs = erp.epochs
    peaks = erp.peaks[erp.column]
    channel = erp.epochs.channels[erp.column]
    lines = [f"{epochs.counts()}; {erp.n_rejected} more left out as too large.", erp.blinks.note]
    page.text(" ".join(lines))
    page.section(f"Peaks at {channel}")
    _write_waves(page, erp, settings)
    _write_peaks(page, peaks)
    page.section("All channels")
    _write_maps(page, erp, settings)
    _write_all_channels(page, erp, settings)
    for name, peak in peaks.items():
        latency, amplitude = _cells(peak)
        test = f"held-out p = {_p_value(peak, settings):.2g} at {peak.tested_s * 1000:.0f} ms"
        lines.append(f"{name} at {channel}: {amplitude} µV at {latency} ms ({test}).")
    everywhere = [{name: asdict(peak) for name, peak in own.items()} for own in erp.peaks]
    metrics = {
        "n_targets": int(epochs.labels.sum()),
        "n_nontargets": int((~epochs.labels).sum()),
        "n_rejected": erp.n_rejected,
        "blink_removed": erp.blinks.pattern is not None,
        "channel": channel,
        "peaks": dict(zip(epochs.channels, everywhere, strict=True)),
    }
    return AnalysisFindings(lines, metrics)


def _write_peaks(page: Page, peaks: dict[str, Peak]) -> None:
    tests = ["p, targets ≠ 0", "p, non-targets ≠ 0", "p, targets ≠ non-targets"]
    rows = []
    for name, peak in peaks.items():
        p_values = [f"{p:.2g}" for p in (peak.p_target, peak.p_nontarget, peak.p_difference)]
        rows.append([name, *_cells(peak), f"{peak.tested_s * 1000:.0f}", *p_values])
    page.table(["Peak", "ms", "µV", "Tested at, ms", *tests], rows)
    page.text(
        "The t-tests use the later half of the epochs, at the latency found in the earlier half. "
        "They take epochs as independent, which overlapping ones are not quite, and are not "
        "corrected for their number. "
        "A peak at the edge of its interval, or with the wrong sign, is no peak."
    )


def _write_all_channels(page: Page, erp: Erp, settings: ErpSettings) -> None:
    rows = []
    for channel, peaks in zip(erp.epochs.channels, erp.peaks, strict=True):
        row = [channel]
        for peak in peaks.values():
            row += [*_cells(peak), f"{_p_value(peak, settings):.2g}"]
        rows.append(row)
    page.table(["Channel", "N1, ms", "µV", "p", "P300, ms", "µV", "p"], rows)


def _cells(peak: Peak) -> tuple[str, str]:
    """Its latency in ms and its amplitude in µV."""
    return f"{peak.latency_s * 1000:.0f}", f"{peak.amplitude_uv:+.2f}"


def _p_value(peak: Peak, settings: ErpSettings) -> float:
    return peak.p_difference if settings.wave == "difference" else peak.p_target


def _write_waves(page: Page, erp: Erp, settings: ErpSettings) -> None:
    epochs = erp.epochs
    ms = erp.epochs.times * 1000
    caption = (
        "Left: averages with their standard errors. "
        f"Right: the {settings.wave} wave; other channels in grey."
    )
    with page.figure(caption) as figure:
        left, right = figure.subplots(1, 2, sharey=True)
        for name, members, colour in (
            ("Targets", epochs.labels, "C1"),
            ("Non-targets", ~epochs.labels, "C0"),
        ):
            waves = epochs.values[members, :, erp.column]
            mean = waves.mean(axis=0)
            error = waves.std(axis=0) / np.sqrt(len(waves))
            left.plot(ms, mean, colour, label=name)
            left.fill_between(ms, mean - error, mean + error, color=colour, alpha=0.25, linewidth=0)
        left.set(ylabel="µV")
        left.legend()
        right.plot(ms, erp.wave, color="0.8", linewidth=0.7)
        right.plot(ms, erp.wave[:, erp.column], "k")
        for name, peak in erp.peaks[erp.column].items():
            place = (peak.latency_s * 1000, peak.amplitude_uv)
            right.plot(*place, "C3o")
            right.annotate(name, place, (6, 0), textcoords="offset points", color="C3")
        for axes in (left, right):
            axes.axhline(0, color="0.5", linewidth=0.5)
            axes.axvline(0, color="0.5", linewidth=0.5)
            axes.set(xlabel="ms after the stimulus")


def _write_maps(page: Page, erp: Erp, settings: ErpSettings) -> None:
    if not can_map(erp.epochs.channels):
        page.text(
            "There are no scalp maps: they need three channels with 10-05 names. "
            "Name them with a montage."
        )
        return
    maps = {}
    for name, peak in erp.peaks[erp.column].items():
        nearest = np.abs(erp.epochs.times - peak.latency_s).argmin()
        maps[f"{name}, {peak.latency_s * 1000:.0f} ms"] = erp.wave[nearest]
    if erp.blinks.pattern is not None:
        maps["Removed as blinks (RMS)"] = erp.blinks.pattern
    caption = f"The {settings.wave} wave at both peaks, interpolated near the electrodes."
    with page.figure(caption, 2.8) as figure:
        for axes, (title, values) in zip(figure.subplots(1, len(maps)), maps.items(), strict=True):
            draw_scalp(axes, values, erp.epochs.channels, title, "µV")


ANALYSIS = Analysis("Event-related potentials", ErpSettings, write, "adm")
