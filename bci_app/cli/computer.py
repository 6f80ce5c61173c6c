"""`bci devices` and `bci doctor`."""

import sys
import textwrap
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from bci_app.cli import options
from bci_app.cli.terminal import echo


def _wrapped(names: Iterable[str]) -> list[str]:
    return textwrap.wrap(", ".join(names), width=96)


def _section(title: str, lines: list[str]) -> str:
    return "\n  ".join([title, *(lines or ["none found"])])


def _stream_line(stream: dict[str, Any]) -> str:
    if not stream["is_signal"]:
        return f"{stream['name']}: markers or other events, from {stream['host']}"
    shape = f"{stream['n_channels']} channels at {stream['rate']:g} Hz"
    return f"lsl:{stream['address']}: {stream['type'] or 'no type'}, {shape}, from {stream['host']}"


@click.command()
@options.as_json
def devices(as_json: bool) -> None:
    """List what can be connected."""
    from drivers.devices.inventory import take_inventory

    found = take_inventory()
    if as_json:
        options.print_json(asdict(found))
        return
    kinds = [f"{kind:<10} {summary}" for kind, summary in found.sources.items()]
    streams = [_stream_line(stream) for stream in found.lsl_streams]
    ports = [f"{port}  {about}" for port, about in found.serial_ports.items()]
    sections = [
        _section("Kinds of source (--source)", kinds),
        _section("LSL streams", streams),
        _section("Serial ports (--set serial_port=)", ports),
        _section("BrainFlow boards (--source brainflow:BOARD)", _wrapped(found.brainflow_boards)),
        _section("Montages (--montage)", _wrapped(found.montages)),
    ]
    echo("\n\n".join(sections))
    for problem in found.problems:
        echo(f"Warning: {problem}", err=True)


@click.command()
@options.root
@options.monitor
@options.as_json
def doctor(root: Path | None, monitor: int, as_json: bool) -> None:
    """Check that this computer is ready for a session."""
    from bci_app.cli.checkup import check_all, windows_fail
    from bci_app.study.study_folder import default_root

    findings = check_all(root or default_root(), monitor)
    ready = all(finding.status != "failed" for finding in findings)
    if as_json:
        options.print_json({"ready": ready, "findings": [asdict(finding) for finding in findings]})
    else:
        for finding in findings:
            echo(f"{finding.status:<8} {finding.subject:<14} {finding.found}")
            if finding.cure:
                echo(f"{'':<24}{finding.cure}")
        echo(f"This computer is {'ready' if ready else 'not ready: mend what failed'}.")
    if windows_fail(findings):
        sys.exit(1)
