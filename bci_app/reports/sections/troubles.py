"""What the judge of signal quality told during the run, as the recording keeps it."""

from bci_app.live.loop.signal_log import COLUMNS, TOTAL
from bci_app.reports.page import Page
from bci_app.reports.reported import ReportedRecording
from drivers.files.xdf import chunks as xdf
from drivers.files.xdf.run import RunFile

_MOST_ROWS = 200


def was_judged(reported: ReportedRecording) -> bool:
    """Runs of release 0.1.0, and other programs' recordings, hold nothing of the kind."""
    return "decoding_code" in reported.recording.run


def write_troubles(page: Page, reported: ReportedRecording) -> None:
    recording = reported.recording
    stored = RunFile(reported.path, dict(recording.run)).rows(xdf.QUALITY)
    rows = [(time, dict(zip(COLUMNS, texts, strict=False))) for time, texts in stored]
    if not rows:
        page.text("The recording holds no verdict on the signal.")
        return
    _, last = rows[-1]
    if last["withheld_share"] != "n/a":
        span = "the run" if last["kind"] == TOTAL else "the run, up to its last event"
        page.text(f"Output was withheld for {float(last['withheld_share']):.1%} of {span}.")
    if n_void := reported.result.get("n_void_trials"):
        page.text(f"Trials that could not be judged, and do not count: {n_void}.")
    events = [
        (f"{time - recording.start:.1f} s", row["what"], row["advice"])
        for time, row in rows
        if row["kind"] != TOTAL
    ]
    if not events:
        page.text("No electrode failed.")
        return
    page.table(["When", "What happened", "What to try"], events[:_MOST_ROWS])
    if len(events) > _MOST_ROWS:
        n_more = len(events) - _MOST_ROWS
        page.text(f"The recording's stream {xdf.QUALITY} holds {n_more} more.")
