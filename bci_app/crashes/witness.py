"""Waits for the end of the process that started it, and logs that end unless it was orderly.

It runs beside every command, so it loads next to nothing until there is something to report.

python witness.py LOG_FILE main|child
"""

import sys

MAIN = "main"
ORDERLY_END = b"\0"


def last_words(received: bytes) -> str | None:
    """The stacks of a crash, which may be empty; None after an orderly end.

    Earlier stacks do not count then: Windows also reports exceptions that are handled.
    """
    _, ended, after = received.rpartition(ORDERLY_END)
    return None if ended and not after else after.decode(errors="replace")


def append_to_log(path: str, stacks: str) -> None:
    import platform
    from datetime import datetime
    from importlib import metadata
    from pathlib import Path

    packages = sorted(f"{each.name}=={each.version}" for each in metadata.distributions())
    lines = [
        f"==== {datetime.now():%Y-%m-%d %H:%M:%S}, Python {sys.version}, {platform.platform()}",
        stacks.strip() or "It ended without a trace: it was killed, or aborted by a library.",
        f"Installed: {' '.join(packages)}",
    ]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with Path(path).open("a", encoding="utf-8") as log:
        log.write("\n".join(lines) + "\n\n")


def main(path: str, role: str) -> None:
    stacks = last_words(sys.stdin.buffer.read())
    # Children are killed on purpose, when their work is cancelled.
    if stacks is None or not (stacks or role == MAIN):
        return
    try:
        append_to_log(path, stacks)
        details = f"The details are in {path}."
    except OSError as error:
        details = f"{path} cannot be written ({error.strerror}), so here are the details:\n{stacks}"
    if role == MAIN:
        what = "crashed in native code" if stacks else "was killed, or aborted by a library"
        print(
            f"\nError: bci {what}. What was recorded is kept. To check this computer: bci doctor"
            f"\n{details}",
            file=sys.stderr,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
