"""`bci texts`."""

from pathlib import Path

import click

from bci_app.cli import options
from bci_app.cli.terminal import echo
from drivers.errors import UserError


@click.command()
@click.option("--locale", default="en", metavar="CODE", help="en, de, fr or es; en by default.")
@click.option(
    "-o", "--output", required=True, type=options.PATH, metavar="FILE.toml", help="A new file."
)
def texts(locale: str, output: Path) -> None:
    """Write all that participants read to a file, to reword or translate it."""
    from drivers.disk.atomic import check_path, write_whole
    from paradigms.texts.lab_file import as_lab_file, load_texts

    content = as_lab_file(locale, load_texts(locale).templates)
    check_path(output)
    if output.exists():
        raise UserError(f"{output} exists already, and may hold your wording. Name a new file.")
    write_whole(output, content)
    echo(f"Saved as {output}")
