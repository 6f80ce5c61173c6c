"""The channels that see the visual cortex."""

from collections.abc import Sequence

import numpy as np

from drivers.channels.occipital import OCCIPITAL_DEGREES, degrees_from_oz, require_occipital
from drivers.errors import UserError
from drivers.remedies import Option, Remedy, Setting


def visual_channels(channels: Sequence[str], most: int) -> tuple[str, ...]:
    """Up to `most` channels, in their order: those nearest to Oz.

    Far ones are kept while there is room, as they help to cancel noise. A channel whose place
    is not known may be occipital, and ranks just after those that are.
    """
    require_occipital(channels)
    degrees = degrees_from_oz(channels)
    is_unknown = np.isnan(degrees)
    degrees[is_unknown] = OCCIPITAL_DEGREES
    if len(channels) > most and is_unknown.all():
        raise UserError(
            f"It is not known which of the {len(channels)} channels are occipital.",
            Remedy(
                "Name them with {}, or choose up to {} with {}.",
                Option("montage"),
                most,
                Setting("channels"),
            ),
        )
    nearest = np.argsort(degrees, kind="stable")[:most]
    return tuple(channels[i] for i in sorted(nearest))
