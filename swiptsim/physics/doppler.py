"""Clarke's model: the scattered field along the path of a moving receiver."""

from functools import cache

import numpy as np
from scipy import fft, special

from swiptsim.physics.arrays import Array
from swiptsim.physics.draws import complex_normal, generator

SAMPLES_PER_WAVELENGTH = 32
TAPS = 512 * SAMPLES_PER_WAVELENGTH


def autocorrelation(wavelengths: Array | float) -> Array:
    return special.j0(2 * np.pi * wavelengths)


@cache
def _response() -> Array:
    """The spectrum of a filter whose output has J0 correlation, tapered off far away."""
    lags = fft.fftfreq(TAPS, 1 / TAPS)
    target = autocorrelation(lags / SAMPLES_PER_WAVELENGTH) * np.exp(-((lags / (TAPS / 8)) ** 2))
    taps = fft.fftshift(fft.ifft(np.sqrt(np.maximum(fft.fft(target).real, 0))).real)
    return fft.fft(taps / np.linalg.norm(taps), 2 * TAPS)


class ScatteredField:
    """Filtered Gaussian noise, exactly CN(0, 1) everywhere, and a pure function of position."""

    def __init__(self, seed: int, name: str) -> None:
        self._seed, self._name = seed, name
        self._index, self._samples = -1, np.empty(0)

    def at(self, wavelengths: Array) -> Array:
        """The field at increasing positions."""
        whole, part = np.divmod(wavelengths * SAMPLES_PER_WAVELENGTH, 1)
        tiles, offsets = np.divmod(whole.astype(np.int64), TAPS)
        field = np.empty(len(wavelengths), complex)
        for tile in range(tiles[0], tiles[-1] + 1):
            here, samples = tiles == tile, self._tile(tile)
            before, after = samples[offsets[here]], samples[offsets[here] + 1]
            field[here] = before + part[here] * (after - before)
        # Interpolation loses a little power between samples; put it back.
        loss = 2 * part * (1 - part) * (1 - autocorrelation(1 / SAMPLES_PER_WAVELENGTH))
        return field / np.sqrt(1 - loss)

    def _tile(self, index: int) -> Array:
        """TAPS + 1 samples, of which the last is the next tile's first."""
        if index != self._index:
            rngs = (generator(self._seed, self._name, index + step) for step in (0, 1))
            noise = np.concatenate([complex_normal(rng, (TAPS,)) for rng in rngs])
            filtered = fft.ifft(fft.fft(noise) * _response())
            self._samples = filtered[TAPS - 1 :].copy()  # a view would keep the other half too
            self._index = index
        return self._samples


def variance_inflation(cycles_per_block: float, blocks: float) -> float:
    """How much more a mean of |field|² over so many blocks varies than one of independent ones."""
    reach = min(blocks, TAPS / SAMPLES_PER_WAVELENGTH / 4 / cycles_per_block)
    step = max(1.0, reach // 20_000)
    lags = np.arange((step + 1) / 2, reach, step)
    weights = (1 - lags / blocks) * autocorrelation(cycles_per_block * lags) ** 2
    return float(1 + 2 * step * weights.sum())
