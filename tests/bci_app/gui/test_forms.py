import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLabel

from bci_app.choices.setting_words import words_for
from bci_app.gui.console.forms.form import SettingsForm
from bci_app.gui.console.widgets.channel_list import ChannelList
from calibration.decoders import DECODERS
from drivers.devices import DEVICES
from drivers.errors import UserError
from drivers.settings import Settings, validated
from paradigms import PARADIGMS


@pytest.fixture
def form(qtbot):
    widget = SettingsForm()
    qtbot.addWidget(widget)
    widget.resize(340, 300)
    widget.show()
    return widget


def schemas(*registries):
    return [registry[name].settings for registry in registries for name in registry.names()]


def flagged(form):
    return [name for name, editor in form.editors.items() if editor.property("wrong")]


def test_every_control_holds_its_default_and_few_are_in_view(form):
    form.hide()
    for schema in dict.fromkeys(schemas(PARADIGMS, DECODERS, DEVICES)):
        if schema is DEVICES["biosemi"].settings:  # it has no valid defaults
            continue
        form.show_schema(schema)
        assert form.values() == {}, schema
        shown = {name: editor.value() for name, editor in form.editors.items()}
        assert validated(schema, shown).model_dump() == schema().model_dump(), schema
        assert sum(row.isVisibleTo(form) for row in form.rows.values()) <= 7, schema


def test_biosemis_cap_channels_are_told_apart_from_activiews_total(form):
    form.show_schema(DEVICES["biosemi"].settings)
    words = " ".join(label.text() for label in form.rows["n_channels"].findChildren(QLabel))
    assert "only the cap's" in words
    assert "EXG and Status" in words


def test_every_setting_of_ours_has_a_title_and_help_in_sentences():
    for schema in schemas(PARADIGMS, DECODERS, DEVICES):
        for name in schema.model_fields:
            words = words_for(schema, name)
            assert words.title and words.help.endswith("."), (schema, name)


def test_a_wrong_value_is_flagged_at_its_field_and_never_corrected(form):
    form.show_schema(PARADIGMS["cue"].settings)
    for name, wrong, right, advice in (
        ("n_trials", "many", "12", "whole number"),
        ("n_trials", "99999999", "12", "Enter a number from"),
        ("cue_s", "3,5", "3.125", "a point for decimals"),
        ("rest_s", "2,1", "1,2", ""),
    ):
        form.editors[name].setText(wrong)
        assert flagged(form) == [name] and form.rows[name].isVisible()
        with pytest.raises(UserError, match=f"{form.rows[name].words.title}: .*{advice}"):
            form.values()
        form.editors[name].setText(right)
    assert form.values() == {"n_trials": 12, "cue_s": 3.125, "rest_s": [1.0, 2.0]}


def test_arrows_stay_within_the_limits(form, qtbot):
    form.show_schema(DEVICES["sim"].settings)
    box = form.editors["skill"].box
    qtbot.keyClick(box, Qt.Key_Down)
    assert form.values() == {"skill": 0.45}
    qtbot.keyClick(box, Qt.Key_PageDown)
    assert form.values() == {"skill": 0}


def test_channels_are_picked_from_the_source(form, qtbot):
    form.channels = ("C3", "Cz", "C4")
    form.show_schema(DECODERS["csp"].settings)
    qtbot.mouseClick(form.editors["channels"].pick, Qt.LeftButton)
    popup = form.findChild(ChannelList)
    for name in ("C4", "Cz", "C3", "Cz"):
        qtbot.keyClick(popup.boxes[name], Qt.Key_Space)
    popup.close()
    assert form.values() == {"channels": ["C4", "C3"]}


def test_given_values_come_back_whole(form):
    given = {"questions": ["Tired, or not?", "Bored?"], "intro_s": 1 / 3}
    form.show_schema(PARADIGMS["questionnaire"].settings, given)
    assert form.values() == given
    form.editors["questions"].field.appendPlainText("Hot, or cold?")
    assert form.values()["questions"] == [*given["questions"], "Hot, or cold?"]


def test_a_plug_in_gets_labels_from_its_names(form):
    class Theirs(Settings):
        n_blinks: int = 3
        pause_s: float | None = 2.0

    form.show_schema(Theirs)
    words = [(row.words.title, row.words.unit) for row in form.rows.values()]
    assert words == [("Number of blinks", ""), ("Pause", "s")] and not form.fold.isVisible()
    form.editors["pause_s"].setText("")
    assert form.values() == {"pause_s": "auto"}
