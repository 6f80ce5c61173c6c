"""The decoding methods."""

from calibration.decoder import Decoder
from drivers.registry import Registry

DECODERS: Registry[Decoder] = Registry("decoder", {"csp": "calibration.decoders.csp:DECODER"})
