"""The one exception that is shown to users as it is, without a traceback."""

from collections.abc import Iterable


class UserError(Exception):
    """Something that the user can mend. The message names the cause and the cure."""


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names for a message: `C3, Cz and C4`, cut short when there are many."""
    words = [str(name) for name in names]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    if len(words) < 2:
        return words[0] if words else "none"
    return f"{', '.join(words[:-1])} and {words[-1]}"
