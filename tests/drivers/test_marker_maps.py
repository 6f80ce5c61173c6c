import pytest

from drivers.markers import END, Event, Marker, renamed, with_ends
from drivers.settings import parse_pairs


def event(text, time=0.0, duration=0.0):
    return Event(time, Marker.parse(text), duration)


@pytest.mark.parametrize(
    ("rules", "old", "new"),
    [
        (["*S 1=cue/left"], "mk12=S  1", "cue/left"),
        (["*S 1=cue/left"], "mk12=S 11", "mk12=S 11"),
        (["mk*=S 1=cue/left"], "mk12=S  1", "cue/left"),
        (["task_*,*=cue/*"], "task_start,1,-1,12", "cue/start"),
        (["row * column *=flash/* *"], "row 2 column 5", "flash/2 5"),
        (["T*=cue/other", "T1=cue/left"], "T1", "cue/left"),
        (["T1*=cue/left", "T*=cue/other"], "T12", "cue/left"),
        (["star=target/*"], "star", "target/*"),
        ([r"target/\*=target/X"], "target/*", "target/X"),
        ([r"target/\*=target/X"], "target/A", "target/A"),
        (["gain=set/gain=2"], "gain", "set/gain=2"),
        (["*=cue/*"], "gap/100", "gap/100"),
        (["*=cue/*"], "void/time", "void/time"),
        (["a*a=end"], "a", "a"),
        (["target/*=target/X"], "target/A", "target/X"),
        (["target/*=target/X"], "target/*", "target/X"),
        ([r"flash/A \*=flash/A X"], "flash/A B", "flash/A B"),
        (["target/*=cue/*"], "target/A", "cue/A"),
        (["*=end"], "cue/left", "end"),
        (["**=go"], "mk1", "go"),
        (["shift *=target/="], "shift *", "target/="),
        ([r"T\*=end", "T*=go"], "T*", "end"),
    ],
)
def test_wildcards(rules, old, new):
    assert str(renamed(event(old), parse_pairs(rules, "--map")).marker) == new


@pytest.mark.parametrize(("duration", "rate", "end"), [(0.002, 500, 3), (0.1, 10, 3), (2, 500, 2)])
def test_a_cue_of_one_sample_does_not_say_how_long_the_trial_is(duration, rate, end):
    assert with_ends([event("cue/left", 0, duration)], 3, 1 / rate)[-1] == Event(end, END)
