"""Settings as a table, in the words of the console's forms."""

from collections.abc import Mapping
from typing import Any

from bci_app.choices.setting_words import Words, words_for
from bci_app.reports.page import Page
from calibration.results import Measure, with_unit
from drivers.settings import Settings


def _in_words(value: object, words: Words) -> str:
    if isinstance(value, list | tuple) and value:
        return ", ".join(_in_words(item, words) for item in value)
    if value is None or value in ("", [], (), {}):
        return words.empty or ("not set" if value is None else "none")
    return words.choices.get(str(value)) or with_unit(value, words.unit)


def write_settings_table(
    page: Page, heading: str, values: Mapping[str, Any], schema: type[Settings] | None
) -> None:
    """A setting that the schema lacks, as one of an earlier release, is named by its key."""
    rows = []
    for key, value in values.items():
        if schema and key in schema.model_fields:
            words = words_for(schema, key)
        else:
            figure = Measure(key, value)
            words = Words(figure.name, unit=figure.unit)
        rows.append((words.title, _in_words(value, words)))
    if rows:
        page.table([heading, "Value"], rows)
