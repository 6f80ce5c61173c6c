"""`bci export`."""

from pathlib import Path

import click

from bci_app.cli import free_text, options
from bci_app.cli.terminal import echo


@click.command()
@click.argument("root", type=options.PATH)
@click.option(
    "-o", "--output", required=True, type=options.PATH, metavar="DIR", help="The data set's folder."
)
@click.option("--overwrite", is_flag=True, help="Replace an earlier export.")
@free_text.with_free_text
def export(root: Path, output: Path, overwrite: bool, with_free_text: bool) -> None:
    """Write a study's recordings as a BIDS data set."""
    from bci_app.study.export import export_bids

    with options.progress_bar("Exporting") as progress:
        export_bids(root, output, overwrite, progress, with_free_text)
    echo(f"Saved as {output}")
