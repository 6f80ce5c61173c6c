"""`bci demo`."""

import tempfile
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bci_app.cli import flicker, options
from bci_app.cli.listing import ListingCommand
from bci_app.cli.terminal import echo
from bci_app.cli.wording import model_lines, run_lines
from bci_app.gui.application import participant_window

if TYPE_CHECKING:
    from bci_app.gui.participant import ParticipantWindow
    from bci_app.live.demo import Demo


@click.command(cls=ListingCommand, lists="paradigms")
@click.argument("name", default="cursor")
@click.option("--headless", is_flag=True, help="No window, and as fast as possible.")
@click.option(
    "--root", type=options.PATH, metavar="DIR", help="The study folder; a temporary one by default."
)
@flicker.flicker_is_safe
@options.monitor
@options.settings
@options.seed
@options.as_json
def demo(
    name: str,
    headless: bool,
    root: Path | None,
    flicker_is_safe: bool,
    monitor: int,
    values: dict[str, Any],
    seed: int | None,
    as_json: bool,
) -> None:
    """Calibration, training and feedback, all simulated.

    NAME is a paradigm, cursor by default. No network is used.
    """
    from bci_app.live.demo import Demo
    from bci_app.live.run import perform
    from bci_app.live.screen import NoScreen
    from calibration.decoders import load_model
    from paradigms import PARADIGMS

    root = root or Path(tempfile.mkdtemp(prefix="bci-demo-"))
    plan = Demo(name, root, values, seed or 0)
    settings = plan.calibration().check().settings["paradigm"]
    will_flicker = PARADIGMS[name].demands.flicker(settings)
    flicker.settle_flicker(plan.calibration(), flicker_is_safe, will_flicker and not headless)
    with ExitStack() as stack:
        window = None
        if not headless:
            window = stack.enter_context(participant_window(monitor, windowed=True))
        about: dict[str, Any] = {}
        request = replace(plan.calibration(), unpaced=headless)
        if PARADIGMS[name].feedback and not PARADIGMS[name].starts_untrained:
            model_file = _calibrate_in_view(plan, window) if window else plan.calibrate_and_train()
            if model_file is None:
                echo("Stopped.", err=True)
                return
            model = load_model(model_file)
            options.print_lines(*model_lines(model), f"Saved as {model_file}", err=as_json)
            about = {"model": str(model_file), "validation": model.validation}
            request = plan.feedback(model_file, unpaced=headless)
        result = perform(request, window or NoScreen())
    if as_json:
        options.print_json({**about, "recording": str(result.recording), **result.content})
    else:
        options.print_lines(*run_lines(result.content))


def _calibrate_in_view(plan: "Demo", window: "ParticipantWindow") -> Path | None:
    """Shows the first trials while another process does the whole calibration and trains on it."""
    from bci_app.background.worker import Worker
    from bci_app.live.run import perform
    from paradigms.stage.passages import training_card

    with closing(Worker(plan.calibrate_and_train)) as training:
        preview = perform(plan.preview(), window)
        if preview.content["ending"] == "aborted":
            return None
        settings = plan.preview().check().settings["paradigm"]
        waiting = training_card(settings.participant_texts())
        echo("The simulated participant finishes the calibration, out of view.", err=True)
        if not window.show_until(waiting, training.done, least_s=2.0):
            return None
        return training.result()
