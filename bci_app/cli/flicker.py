"""Gets the confirmation that flicker is safe, from a flag or by asking."""

import sys
from typing import TYPE_CHECKING

import click

from bci_app.cli.terminal import echo

if TYPE_CHECKING:
    from bci_app.live.run import RunRequest

flicker_is_safe = click.option(
    "--flicker-is-safe",
    is_flag=True,
    help="Confirm that nobody who sees the screen is photosensitive.",
)


def settle_flicker(request: "RunRequest", is_safe: bool, will_flicker: bool) -> None:
    """Keeps the confirmation with the participant, or refuses a person's run that lacks it."""
    from bci_app.study.participant_choices import FLICKER_RISK, confirm_flicker

    if not will_flicker or request.is_flicker_confirmed:
        return
    if not is_safe and request.has_person and sys.stdin and sys.stdin.isatty():
        echo(FLICKER_RISK, err=True)
        question = f"Have you asked, and is flicker safe for participant {request.participant}?"
        is_safe = click.confirm(question, err=True)
    if is_safe:
        confirm_flicker(request.root, request.participant)
    request.require_safe_flicker()
