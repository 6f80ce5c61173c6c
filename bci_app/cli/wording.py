"""Results in words, for the terminal."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from calibration.model import Model


def model_lines(model: "Model") -> list[str]:
    from drivers.errors import listed

    simulated = ", simulated" if model.validation.get("simulated") else ""
    return [
        f"Decoder {model.decoder}, for {listed(model.classes)}; {len(model.channels)} channels at {model.rate:g} Hz.",
        *model.notes,
        f"Cross-validated{simulated}: {model.validation.get('summary', 'no')}.",
        model.validation.get("verdict", ""),
    ]


def run_lines(result: Mapping[str, Any]) -> list[str]:
    simulated = " (simulated)" if result["simulated"] else ""
    return [
        f"{result['ending'].capitalize()}{simulated}: {result['summary'] or 'no trial was finished'}.",
        f"{result['seconds']:.0f} s of signal, {result['n_lost_samples']} samples lost; "
        f"{result['n_late_frames']} of {result['n_frames']} frames late.",
    ]
