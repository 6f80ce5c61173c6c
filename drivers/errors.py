"""The one exception that is shown to users as it is, without a traceback."""

from collections.abc import Iterable

from drivers.remedies import NO_REMEDY, Remedy

_LONGEST_NAME = 250  # characters; a marker with a keyboard's codes takes thousands
_SHORTENED_NAME = 40


class UserError(Exception):
    """Something that the user can mend.

    Advice that names a flag, a setting or a command is the `remedy`, for each front end to word.
    """

    def __init__(self, cause: str = "", remedy: Remedy = NO_REMEDY) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return self.remedy.after(self.cause)

    def within(self, context: str) -> "UserError":
        """The same error, with words such as "Step 2:" before its cause."""
        return UserError(f"{context} {self.cause}", self.remedy)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[:_SHORTENED_NAME] + "…"


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names for a message: `C3, Cz and C4`, cut short when they are many or very long."""
    words = [_shortened(str(name)) for name in names]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    if len(words) < 2:
        return words[0] if words else "none"
    return f"{', '.join(words[:-1])} and {words[-1]}"
