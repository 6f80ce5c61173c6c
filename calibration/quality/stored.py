"""What a model of any decoder keeps from calibration, for the quality checks of live use."""

from dataclasses import dataclass, fields
from typing import Annotated, Self

from pydantic import PositiveFloat

from calibration.decoder import BandName
from calibration.fitted import Fitted, Shape, require
from calibration.model import Model
from drivers.streams import Array


def _known(slow: Array | None, broad: Array | None, fast: Array | None) -> dict[BandName, Array]:
    by_band: dict[BandName, Array | None] = {"slow": slow, "broad": broad, "fast": fast}
    return {band: covariance for band, covariance in by_band.items() if covariance is not None}


@dataclass(frozen=True, eq=False)
class SignalStatistics(Fitted):
    """The calibration signal's statistics. A model that needs no calibration has none."""

    # µV², at 2–30 Hz. Channels are judged against it, and estimated from it.
    channel_covariance: Annotated[Array, Shape("n_channels", "n_channels")] | None = None
    # µV from one sample to the next. A source's unit is checked against it.
    typical_step: Annotated[Array, Shape(1)] | None = None
    # The same as `channel_covariance` in the judge's other bands, where the decoder needs them.
    slow_covariance: Annotated[Array, Shape("n_channels", "n_channels")] | None = None
    fast_covariance: Annotated[Array, Shape("n_channels", "n_channels")] | None = None
    # How much more residual power than the others the oddest channel of a typical run had.
    # It is large for a model of several people, whose channels are then judged more leniently.
    channel_spread: Annotated[Array, Shape(1)] | None = None

    @property
    def spread(self) -> float:
        return 1.0 if self.channel_spread is None else float(self.channel_spread[0])

    @property
    def covariances(self) -> dict[BandName, Array]:
        return _known(self.slow_covariance, self.channel_covariance, self.fast_covariance)

    def check(self, model: Model) -> None:
        require(self.typical_step_uv >= 0, '"typical_step" is negative')

    @property
    def typical_step_uv(self) -> float:
        """Zero if it is unknown."""
        return 0.0 if self.typical_step is None else float(self.typical_step[0])


@dataclass(frozen=True)
class CleaningParameters:
    channels: tuple[str, ...]  # those that it takes in, of which the decoder may use fewer
    most_uv: PositiveFloat | None  # the peak-to-peak amplitude above which it rejects


@dataclass(frozen=True, eq=False)
class StoredCleaning(Fitted):
    """A model's artifact removal and rejection."""

    cleaning: CleaningParameters
    cleaning_matrix: Annotated[Array, Shape("n_inputs", "n_inputs")]  # samples @ matrix is clean
    cleaning_variances: Annotated[Array, Shape("n_inputs")]  # limits in µV²; zeros for none
    cleaning_covariance: Annotated[Array, Shape("n_inputs", "n_inputs")]  # µV², before cleaning
    cleaning_slow_covariance: Annotated[Array, Shape("n_inputs", "n_inputs")] | None = None
    cleaning_fast_covariance: Annotated[Array, Shape("n_inputs", "n_inputs")] | None = None

    @property
    def covariances(self) -> dict[BandName, Array]:
        slow, fast = self.cleaning_slow_covariance, self.cleaning_fast_covariance
        return _known(slow, self.cleaning_covariance, fast)

    @classmethod
    def if_any(cls, model: Model) -> Self | None:
        """None for a model that does not clean. One with only some of the parts is damaged."""
        stored = model.arrays.keys() | model.parameters.keys()
        cleans = any(field.name in stored for field in fields(cls))
        return cls.of(model) if cleans else None

    def check(self, model: Model) -> None:
        inputs = self.cleaning.channels
        require(len(inputs) == len(self.cleaning_matrix), "its cleaning is for other channels")
        require(set(model.channels) <= set(inputs), "its cleaning lacks some of its channels")
