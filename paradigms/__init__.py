"""What the participant experiences: one module a paradigm, and in `stage` what they are made of."""

from drivers.registry import Registry
from paradigms.stage.script import Paradigm

PARADIGMS: Registry[Paradigm] = Registry(
    "paradigm",
    {
        "cue": "paradigms.cue:PARADIGM",
        "cursor": "paradigms.cursor:PARADIGM",
        "feedback": "paradigms.feedback:PARADIGM",
        "hybrid": "paradigms.hybrid:PARADIGM",
        "coadaptive": "paradigms.coadaptive:PARADIGM",
        "prompted": "paradigms.prompted:PARADIGM",
        "mouse": "paradigms.mouse:PARADIGM",
        "oddball": "paradigms.oddball:PARADIGM",
        "readiness": "paradigms.readiness:PARADIGM",
        "speller": "paradigms.speller:PARADIGM",
        "nback": "paradigms.workload.nback:PARADIGM",
        "arithmetic": "paradigms.workload.arithmetic:PARADIGM",
        "flight": "paradigms.workload.flight:PARADIGM",
        "pitch": "paradigms.pitch:PARADIGM",
        "depth": "paradigms.depth:PARADIGM",
        "break": "paradigms.interludes:BREAK",
        "questionnaire": "paradigms.interludes:QUESTIONNAIRE",
        "timing": "paradigms.timing:PARADIGM",
    },
)
