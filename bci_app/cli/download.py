"""`bci download`."""

from pathlib import Path

import click

from bci_app.cli import options
from drivers.shell import for_shell


@click.command()
@click.argument("data_set", type=click.Choice(["physionet"]), metavar="physionet")
@click.option(
    "--people", default="1-12", show_default=True, metavar="LIST", help="Of 1 to 109: 1-12, or 2,7."
)
@click.option(
    "-o", "--output", required=True, type=options.PATH, metavar="DIR", help="Where to save them."
)
@click.option("--overwrite", is_flag=True, help="Save anew the runs that are there already.")
def download(data_set: str, people: str, output: Path, overwrite: bool) -> None:
    """Get public recordings to train and evaluate on.

    physionet has left and right hand imagery: three runs of 15 trials for each person, 8 MB to
    download. Each person gets a folder, and the markers need no --map.
    """
    from bci_app.study import physionet

    numbers = physionet.parse_people(people)
    with options.progress_bar("Downloading") as progress:
        n_saved, n_there = physionet.download(numbers, output, overwrite, progress)
    there = f"; {n_there} were there already" if n_there else ""
    first = f"S{numbers[0]:03d}"
    options.print_lines(
        f"Saved {n_saved} runs in {output}{there}.",
        physionet.CREDIT,
        "Next, try:",
        f"  bci train motor {for_shell(output / first)} -o {first}.bci",
        f"  bci evaluate motor {for_shell(output)}/S*",
    )
