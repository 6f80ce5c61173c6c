"""Reads the settings that a runner needs from its model."""

from collections.abc import Collection

from calibration.fitted import require
from calibration.model import Model
from drivers.settings import AnySettings, validated


def stored_settings(
    model: Model, schema: type[AnySettings], names: Collection[str] = ()
) -> AnySettings:
    """The model's values for these names, or for all. No default stands in for a lost one."""
    names = names or schema.model_fields
    for name in names:
        require(name in model.settings, f'it lacks the setting "{name}"')
    return validated(schema, {name: model.settings[name] for name in names})
