"""`bci export`."""

from pathlib import Path

import click

from bci_app.cli import options
from bci_app.cli.terminal import echo


@click.command()
@click.argument("root", type=options.PATH)
@options.output("DIR", "The data set's folder.")
@click.option("--overwrite", is_flag=True, help="Replace an earlier export.")
@options.with_free_text
def export(root: Path, output: Path, overwrite: bool, with_free_text: bool) -> None:
    """Write a study's recordings as a BIDS data set."""
    from bci_app.study.export import export_bids

    with options.progress_bar("Exporting") as progress:
        export_bids(root, output, overwrite, progress, with_free_text)
    echo(f"Saved as {output}")
