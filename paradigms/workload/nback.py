"""`nback`: is this letter the one that came n letters ago?"""

from pydantic import Field

from drivers.markers import END, Marker
from paradigms.stage.passages import countdown
from paradigms.stage.script import Context, Paradigm, ParadigmSettings, Script, Show
from paradigms.stage.shapes import Text, cross


class NBackSettings(ParadigmSettings):
    n_blocks: int = Field(12, ge=1, le=1000, description="Blocks of all levels together")
    block_s: float = Field(60.0, ge=5, le=3600, description="A block's length")


def present(settings: NBackSettings, context: Context) -> Script:
    yield from countdown("Letters", "Watch for the targets.", settings.intro_s)
    for i in range(settings.n_blocks):
        level = ("low", "high", "high", "low")[i % 4]
        yield from countdown("2-back" if level == "high" else "Find X", "", 3)
        yield Show(cross(), markers=(Marker("state", level),))
        for _ in range(round(settings.block_s / 2)):
            yield Show((Text(str(context.rng.choice(list("BFHKMRX"))), size=0.4),), 0.5)
            yield Show(cross(), 1.5)
        yield Show(cross(), markers=(END,))
        context.summary = f"{i + 1} blocks"


PARADIGM = Paradigm("Letters, 0-back and 2-back", NBackSettings, "workload", "window", present, present)
