"""Clarke's model: the scattered field along the path of a moving receiver."""

from functools import cache

import numpy as np
from scipy import special

from swiptsim.physics.arrays import Array
from swiptsim.physics.draws import complex_normal, generator

SAMPLES_PER_WAVELENGTH = 32  # so close that straight lines between samples follow the field
TAPS = 512 * SAMPLES_PER_WAVELENGTH  # the filter's length, and that of a tile of the field
TAPER_SAMPLES = TAPS / 8  # J0 dies away too slowly to fit the filter, so a Gaussian tapers it
# At twice the taper's width, the squared correlation is too small to count.
MEMORY_WAVELENGTHS = 2 * TAPER_SAMPLES / SAMPLES_PER_WAVELENGTH
LAGS_SUMMED = 20_000  # slow fading has far more lags, but neighbouring ones are alike


def autocorrelation(wavelengths: Array | float) -> Array:
    """J0(2π·x): the correlation of the scatter at two places that are x wavelengths apart.

    Over a time τ in s, x = f·τ for the Doppler frequency f in Hz.

    >>> autocorrelation(np.array([0.0, 0.25, 0.5])).round(3)
    array([ 1.   ,  0.472, -0.304])
    """
    return special.j0(2 * np.pi * wavelengths)


@cache
def _frequency_response() -> Array:
    """Of a filter that turns white noise into noise with the tapered J0 correlation."""
    from scipy import fft

    lags = fft.fftfreq(TAPS, 1 / TAPS)
    taper = np.exp(-((lags / TAPER_SAMPLES) ** 2))
    correlation = autocorrelation(lags / SAMPLES_PER_WAVELENGTH) * taper
    power_spectrum = np.maximum(fft.fft(correlation).real, 0)
    taps = fft.fftshift(fft.ifft(np.sqrt(power_spectrum)).real)
    return fft.fft(taps / np.linalg.norm(taps), 2 * TAPS)


class ScatteredField:
    """Filtered Gaussian noise, exactly CN(0, 1) everywhere, and a pure function of position.

    The path is cut into tiles of TAPS samples. Each is made when it is needed, from noise that
    depends only on the seed, the name and the tile's number.
    """

    def __init__(self, seed: int, name: str) -> None:
        self._seed = seed
        self._name = name
        self._index = -1  # of the tile in `_samples`
        self._samples = np.empty(0)

    def at(self, wavelengths: Array) -> Array:
        """The complex field at increasing positions, given in wavelengths from the start."""
        sample, fraction = np.divmod(wavelengths * SAMPLES_PER_WAVELENGTH, 1)
        tiles, offsets = np.divmod(sample.astype(np.int64), TAPS)
        field = np.empty(len(wavelengths), complex)
        for tile in range(tiles[0], tiles[-1] + 1):
            here = tiles == tile
            samples = self._tile(tile)
            before = samples[offsets[here]]
            after = samples[offsets[here] + 1]
            field[here] = before + fraction[here] * (after - before)
        # Interpolation loses a little power between samples; put it back.
        loss = 2 * fraction * (1 - fraction) * (1 - autocorrelation(1 / SAMPLES_PER_WAVELENGTH))
        return field / np.sqrt(1 - loss)

    def _tile(self, index: int) -> Array:
        """TAPS + 1 samples, of which the last is the next tile's first."""
        if index != self._index:
            noise = np.concatenate([self._white_noise(index), self._white_noise(index + 1)])
            from scipy import fft

            filtered = fft.ifft(fft.fft(noise) * _frequency_response())
            self._samples = filtered[TAPS - 1 :].copy()  # a view would keep the other half too
            self._index = index
        return self._samples

    def _white_noise(self, index: int) -> Array:
        return complex_normal(generator(self._seed, self._name, index), (TAPS,))


def variance_inflation(cycles_per_block: float, blocks: float) -> float:
    """How much more a mean of |field|² over n blocks varies than one of independent blocks.

    It is 1 + 2·Σ (1 − k/n)·J0(2π·f·T·k)², summed over the lags k from 1 to n − 1.

    Args:
        cycles_per_block: f·T, the Doppler frequency in Hz times the block's length in s.
        blocks: n.
    """
    longest_lag = min(blocks, MEMORY_WAVELENGTHS / cycles_per_block)
    step = max(1.0, longest_lag // LAGS_SUMMED)
    lags = np.arange((step + 1) / 2, longest_lag, step)
    terms = (1 - lags / blocks) * autocorrelation(cycles_per_block * lags) ** 2
    return float(1 + 2 * step * terms.sum())


def kept_after(age: Array, doppler: float | None) -> Array:
    """The scatter's correlation over so many blocks. Without Doppler, none outlasts its block."""
    return autocorrelation(doppler * age) if doppler else 1.0 * (age == 0)
