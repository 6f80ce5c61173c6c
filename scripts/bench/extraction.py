"""How well Infomax, SOBI and CBSE recover a pulse from a mixture (Ahmadian 2014, synthetic).

python -m scripts.bench.extraction
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
from mne.preprocessing import infomax
from threadpoolctl import threadpool_limits

from calibration.decoders.movement.cbse import PENALTY
from calibration.decoders.movement.template import correlations
from calibration.dsp.cbse import extract
from calibration.dsp.sobi import sobi
from calibration.dsp.whitening import centred, whitener
from drivers.streams import Array

LENGTH = 2000
N_SOURCES = 4
N_CHANNELS = 5
N_MIXTURES = 20
# The thesis gives neither the pulse's place nor its width.
PULSE = np.sinc((np.arange(LENGTH) - 1800) / 100)
BEFORE_END = np.arange(LENGTH)[::-1] / 100
GAMMA = BEFORE_END**2 * np.exp(-BEFORE_END)
REFERENCE = np.where(BEFORE_END < 4, GAMMA, 0)


def background(rng: np.random.Generator, coupling: float) -> Array:
    """Three autoregressive sources, (LENGTH, 3), whose couplings change with time.

    `y[n, i]` is source i + 1 at sample n, and `c12` is the weight of source 2 in source 1.
    """
    y = rng.normal(size=(LENGTH, 3))
    for n in range(2, LENGTH):
        c12 = 0.5 * min(n, LENGTH - n) / LENGTH
        c23 = 0.4 * (n <= 0.7 * LENGTH)
        y[n, 0] += 0.5 * y[n - 1, 0] - 0.7 * y[n - 2, 0] + c12 * y[n - 1, 1]
        y[n, 1] += (
            0.7 * y[n - 1, 1] - 0.5 * y[n - 2, 1] + coupling * y[n - 1, 0] + c23 * y[n - 1, 2]
        )
        y[n, 2] += 0.8 * y[n - 1, 2]
    return y


def best_match(sources: Array) -> Array:
    """Of `sources`, (LENGTH, n_sources), the one that is most like the gamma wave."""
    return sources[:, np.abs(correlations(sources.T, GAMMA)).argmax()]


def by_infomax(mixed: Array) -> Array:
    """Takes (LENGTH, N_CHANNELS), and returns the pulse's estimate, (LENGTH,)."""
    white = mixed @ whitener(mixed, N_SOURCES)
    return best_match(white @ infomax(white, extended=True, rng=0, verbose="error").T)


METHODS: dict[str, Callable[[Array], Array]] = {
    "Extended Infomax": by_infomax,
    "SOBI": lambda mixed: best_match(mixed @ sobi(mixed[None], range(1, 101), N_SOURCES)),
    "CBSE": lambda mixed: mixed @ extract(mixed, REFERENCE, N_SOURCES).filter,
    "CBSE, as `cbse`": lambda mixed: mixed @ extract(mixed, REFERENCE, N_SOURCES, PENALTY).filter,
}


def normalised(wave: Array) -> Array:
    wave = wave - wave.mean()
    return wave / np.linalg.norm(wave)


def errors_db(found: Array) -> tuple[float, float]:
    """MSE and SNR, with both waves at zero mean, unit energy and the same sign."""
    true = normalised(PULSE)
    found = normalised(found)
    error = (true - np.copysign(1, true @ found) * found) ** 2
    return 10 * np.log10(error.mean()), -10 * np.log10(error.sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--coupling", type=float, default=0.7, help="of source 1 into 2; printed as 0.5 + 0.2"
    )
    coupling = parser.parse_args().coupling
    rng = np.random.default_rng(0)
    mixtures = []
    for _ in range(N_MIXTURES):
        sources = centred(np.column_stack([background(rng, coupling), PULSE]))
        mixtures.append(sources / sources.std(axis=0) @ rng.normal(size=(N_SOURCES, N_CHANNELS)))
    print(f"Simulated; medians of {N_MIXTURES} mixtures")
    for name, method in METHODS.items():
        began = time.process_time()
        mse, snr = np.array([errors_db(method(mixed)) for mixed in mixtures]).T
        each_ms = 1000 * (time.process_time() - began) / N_MIXTURES
        print(
            f"{name:17} MSE {np.median(mse):.1f} dB, "
            f"SNR {np.median(snr):.1f} dB ({snr.min():.1f} to {snr.max():.1f}), "
            f"{each_ms:.1f} ms of process time each"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
