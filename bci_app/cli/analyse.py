"""`bci analyse`."""

from pathlib import Path
from typing import Any

import click

from bci_app.cli import options


@click.command()
@click.argument("name")
@click.argument("files", nargs=-1, type=options.PATH, metavar="[FILE...]")
@options.output("PAGE.html", "Where to save the page.")
@options.settings
@options.marker_map
@options.seed
@options.as_json
@options.overwrite
@options.with_free_text
def analyse(
    name: str,
    files: tuple[Path, ...],
    output: Path,
    values: dict[str, Any],
    marker_map: dict[str, str],
    seed: int | None,
    as_json: bool,
    overwrite: bool,
    with_free_text: bool,
) -> None:
    """Write an offline analysis as one HTML page.

    NAME is, for example, erp, auc-map or clustering; an unknown name lists them all.
    The files are pooled as one person's, except by channels, which ranks across people.
    A folder stands for the recordings in it.
    """
    from bci_app.reports.analysis import ANALYSES, carry_out
    from drivers.channels.montage_file import write_montage
    from drivers.disk.atomic import check_not_input, check_output, write_whole

    recordings = options.recordings_among(files)
    montage_file = output.with_suffix(".montage.csv")
    outputs = [output, montage_file] if ANALYSES[name].makes_montage else [output]
    for path in outputs:
        check_not_input(path, recordings)
        check_output(path, overwrite)
    with options.progress_bar("Analysing") as progress:
        page, findings = carry_out(
            name, recordings, values, marker_map, seed or 0, progress, with_free_text
        )
    write_whole(output, page.html(), overwrite)
    if findings.montage:
        write_montage(montage_file, findings.montage, overwrite=overwrite)
    if as_json:
        options.print_json({"page": str(output), **findings.metrics})
    else:
        saved = [f"Saved as {path}" for path in outputs]
        options.print_lines(*findings.lines, *saved)
