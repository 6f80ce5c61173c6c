"""`bci export`."""

from pathlib import Path

import click

from bci_app.cli import options
from bci_app.cli.terminal import echo


@click.command()
@click.argument("root", type=options.PATH)
@click.option(
    "-o", "--output", required=True, type=options.PATH, metavar="DIR", help="The data set's folder."
)
@click.option("--overwrite", is_flag=True, help="Replace an earlier export.")
def export(root: Path, output: Path, overwrite: bool) -> None:
    """Write a study's recordings as a BIDS data set."""
    from bci_app.study.export import export_bids

    with options.progress_bar("Exporting") as progress:
        export_bids(root, output, overwrite, progress)
    echo(f"Saved as {output}")
