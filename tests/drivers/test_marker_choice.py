from drivers.senders.marker_choice import MarkerChoice, SeenStream


def markers(name, host="here", source_id="", uid=""):
    return SeenStream(uid or f"{name}@{host}", name, "Markers", host, source_id or name, True)


def signal(name, host="here"):
    return SeenStream(f"{name}@{host}", name, "EEG", host, name, False)


AMP = signal("amp", "rack")
PSYCHOPY = markers("PsychoPy")


def chosen(*seen, names=(), choice=None):
    return (choice or MarkerChoice(names, "here")).among([AMP, *seen], "amp")


def test_the_only_stream_of_this_computer_or_the_amplifiers_is_taken():
    for ours in (PSYCHOPY, markers("PsychoPy", "rack")):
        assert chosen(ours, markers("PsychoPy", "next door")) == [ours]


def test_what_is_not_clearly_ours_is_taken_only_by_name():
    other = markers("Unity", "next door")
    assert chosen(other) == chosen(markers("amp-markers", "next door")) == []
    assert chosen(PSYCHOPY, markers("Unity")) == []
    assert chosen(signal("amp-2", "rack"), markers("amp-2-markers", "rack")) == []
    assert chosen(markers("bci-paradigm", source_id="bci-app:bci-paradigm@here/amp")) == []
    assert chosen(PSYCHOPY, other, names={"Unity"}) == [other]


def test_the_signals_own_stream_goes_before_any_other():
    own = markers("amp-markers", "rack", "bci-app:amp-markers@rack")
    assert chosen(PSYCHOPY, own, markers("ampere", "rack")) == [own]


def test_a_choice_holds_against_newcomers_and_outlasts_a_restart():
    for names in ((), {"PsychoPy"}):
        choice = MarkerChoice(names, "here")
        choice.keep(PSYCHOPY)
        namesake = markers("PsychoPy", source_id="another", uid="2")
        newcomers = markers("Unity"), markers("PsychoPy", "next door")
        assert chosen(PSYCHOPY, namesake, *newcomers, choice=choice) == [PSYCHOPY]
        assert chosen(*newcomers, choice=choice) == []
        assert chosen(namesake, *newcomers, choice=choice) == [namesake]
