"""The decoding methods."""

from collections.abc import Mapping
from typing import Any

from calibration.decoder import Decoder
from calibration.model import Model
from drivers.registry import Registry
from drivers.settings import Settings, share_out

DECODERS: Registry[Decoder] = Registry(
    "decoder",
    {
        "motor": "calibration.decoders.motor:DECODER",
        "csp": "calibration.decoders.csp:DECODER",
        "hybrid": "calibration.decoders.hybrid:DECODER",
        "ensemble": "calibration.decoders.ensemble:DECODER",
        "zero-training": "calibration.decoders.zero_training:DECODER",
        "coadaptive": "calibration.decoders.coadaptive:DECODER",
        "sparse-lda": "calibration.decoders.sparse_lda:DECODER",
        "erp": "calibration.decoders.erp:DECODER",
        "xdawn": "calibration.decoders.xdawn:DECODER",
        "intervals": "calibration.decoders.intervals:DECODER",
        "template": "calibration.decoders.template:DECODER",
        "sobi": "calibration.decoders.sobi:DECODER",
        "cbse": "calibration.decoders.cbse:DECODER",
        "readiness": "calibration.decoders.readiness:DECODER",
        "workload": "calibration.decoders.workload:DECODER",
        "pli-svm": "calibration.decoders.pli_svm:DECODER",
        "flight": "calibration.decoders.flight:DECODER",
        "errp": "calibration.decoders.errp:DECODER",
        "adm": "calibration.decoders.adm:DECODER",
        "depth": "calibration.decoders.depth:DECODER",
    },
)


def settings_with_model(
    model: Model, values: Mapping[str, Any], schemas: Mapping[str, type[Settings]]
) -> tuple[Model, dict[str, Any]]:
    """Shares the user's values out between `schemas` and the model's adjustable settings."""
    decoder = DECODERS[model.decoder]
    settings = share_out(values, {**schemas, "decoder": decoder.adjustable})
    return decoder.adjusted(model, settings.pop("decoder").model_dump(exclude_unset=True)), settings
