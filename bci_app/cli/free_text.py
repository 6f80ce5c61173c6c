"""The flag of the commands that leave freely written text out."""

import click

with_free_text = click.option(
    "--with-free-text",
    is_flag=True,
    help="Include what was written freely; it is left out by default.",
)
