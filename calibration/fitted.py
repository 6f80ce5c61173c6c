"""A method's fitted values as a typed object, which is checked as it is read from a model."""

from collections.abc import Collection
from dataclasses import MISSING, asdict, dataclass, fields, is_dataclass
from functools import cache
from typing import Annotated, Any, Self, cast, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from calibration.model import DamagedModelError, Model
from drivers.settings import AnySettings, validated

_LARGEST_PARAMETER = 1e100  # no fit gives this much, and a product with more could overflow


class Shape:
    """An array's axes, each a number or a name. Axes of one name must have one length.

    The model fixes `n_channels`, `n_classes` and `n_scores` (one for two classes, else one a
    class). The array holds real numbers, unless it is of `integers` or of `complex_values`.
    A matrix that the runner inverts is `positive_definite`.
    """

    def __init__(
        self,
        *axes: str | int,
        integers: bool = False,
        complex_values: bool = False,
        positive_definite: bool = False,
    ) -> None:
        self.axes = axes
        self.positive_definite = positive_definite
        self.dtype_kinds = "biuf"  # as NumPy's `dtype.kind` names them
        if integers:
            self.dtype_kinds = "iu"
        if complex_values:
            self.dtype_kinds = "c"


@dataclass(frozen=True, eq=False)
class Fitted:
    """The base of each method's fitted values, which are a frozen dataclass.

    A field like `filters: Annotated[Array, Shape("n_channels", "n_filters")]` is stored in
    `Model.arrays`, and any other in `Model.parameters`, under the field's name; a plain dataclass
    becomes a JSON object. A field with a default may be absent from a model, and one that is None
    is not stored if that is its default. A field named `sos` holds a filter's second-order
    sections, as in SciPy, and must be stable.

    Where a model holds several objects of one class, `key` tells them apart, as in "mu_{}".
    """

    @classmethod
    def _layout(cls, name: str) -> "Shape | TypeAdapter[Any]":
        return _layouts(cast(Any, cls))[name]

    @classmethod
    def of(cls, model: Model, key: str = "{}", **lengths: int) -> Self:
        """Reads and checks the values. `lengths` fixes named axes, such as `n_times=80`."""
        n_classes = len(model.classes)
        known = {
            "n_channels": len(model.channels),
            "n_classes": n_classes,
            "n_scores": 1 if n_classes == 2 else n_classes,
            **lengths,
        }
        values = {}
        for field in fields(cls):
            name = key.format(field.name)
            layout = cls._layout(field.name)
            stored = model.arrays if isinstance(layout, Shape) else model.parameters
            if name not in stored:
                require(field.default is not MISSING, f'it lacks "{name}"')
            elif isinstance(layout, Shape):
                values[field.name] = _checked_array(name, stored[name], layout, known)
                if field.name == "sos":
                    require(_is_stable_filter(values["sos"]), f'"{name}" is not a stable filter')
            else:
                values[field.name] = _checked_parameter(name, stored[name], layout)
        fitted = cls(**values)
        fitted.check(model)
        return fitted

    @classmethod
    def is_in(cls, model: Model, key: str = "{}") -> bool:
        """Whether the model holds the first field, which tells a method's variants apart."""
        name = key.format(fields(cls)[0].name)
        return name in model.arrays or name in model.parameters

    def check(self, model: Model) -> None:
        """Override it to `require` what shapes and types cannot say, such as an index's range."""

    def arrays(self, key: str = "{}") -> dict[str, Any]:
        """For `Model.arrays`."""
        return self._stored(key, as_arrays=True)

    def parameters(self, key: str = "{}") -> dict[str, Any]:
        """For `Model.parameters`."""
        return self._stored(key, as_arrays=False)

    def _stored(self, key: str, as_arrays: bool) -> dict[str, Any]:
        stored = {}
        for field in fields(self):
            value: Any = getattr(self, field.name)
            is_array = isinstance(self._layout(field.name), Shape)
            is_absent = value is None and field.default is None
            if is_array == as_arrays and not is_absent:
                stored[key.format(field.name)] = (
                    asdict(value) if is_dataclass(type(value)) else value
                )
        return stored


def require(condition: Any, fault: str) -> None:
    """Refuses a model whose parts do not fit together."""
    if not condition:
        raise DamagedModelError(fault)


def stored_settings(
    model: Model, schema: type[AnySettings], names: Collection[str] = ()
) -> AnySettings:
    """The model's values for these names, or for all. No default stands in for a lost one."""
    names = names or schema.model_fields
    for name in names:
        require(name in model.settings, f'it lacks the setting "{name}"')
    return validated(schema, {name: model.settings[name] for name in names})


@cache
def _layouts(cls: Any) -> dict[str, Shape | TypeAdapter[Any]]:
    """For each field, an array's shape or a parameter's validator."""
    layouts: dict[str, Shape | TypeAdapter[Any]] = {}
    for name, hint in get_type_hints(cls, include_extras=True).items():
        layouts[name] = _shape_in(hint) or _validator(hint)
    return layouts


def _validator(hint: Any) -> TypeAdapter[Any]:
    """Validates a list of one value, as pydantic takes no `config` for a bare dataclass."""
    return TypeAdapter(list[hint], config=ConfigDict(allow_inf_nan=False))


def _shape_in(hint: Any) -> Shape | None:
    if get_origin(hint) is Annotated:
        return next((extra for extra in hint.__metadata__ if isinstance(extra, Shape)), None)
    return next(filter(None, map(_shape_in, get_args(hint))), None)


def _checked_array(name: str, value: Any, shape: Shape, known: dict[str, int]) -> Any:
    """Adds the lengths of axes that it meets for the first time to `known`."""
    array = np.asarray(value)
    require(array.ndim == len(shape.axes), f'"{name}" has {array.ndim} axes, not {len(shape.axes)}')
    for axis, length in zip(shape.axes, array.shape, strict=True):
        expected = known.setdefault(axis, length) if isinstance(axis, str) else axis
        require(length == expected, f'"{name}" has an axis of length {length}, not {expected}')
    require(array.dtype.kind in shape.dtype_kinds, f'"{name}" holds the wrong kind of number')
    if shape.positive_definite:
        require((np.linalg.eigvalsh(array) > 0).all(), f'"{name}" is not positive definite')
    return array


def _is_stable_filter(sos: Any) -> bool:
    """Takes (..., n_sections, 6). Each denominator's poles must lie within the unit circle."""
    a0, a1, a2 = np.moveaxis(sos[..., 3:], -1, 0)
    is_stable = (a0 == 1) & (np.abs(a2) < 1) & (np.abs(a1) < 1 + a2)
    return bool(is_stable.size and is_stable.all())


def _checked_parameter(name: str, value: Any, validator: TypeAdapter[Any]) -> Any:
    try:
        checked = validator.validate_python([value])[0]
    except ValidationError as error:
        raise DamagedModelError(f'"{name}" is invalid: {error.errors()[0]["msg"]}') from error
    if isinstance(checked, float):
        require(abs(checked) < _LARGEST_PARAMETER, f'"{name}" is absurdly large')
    return checked
