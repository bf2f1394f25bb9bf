from itertools import product

import numpy as np
import pytest

from swiptsim.physics.key.exchange import constellation, guess_key, likeliest_keys


@pytest.mark.parametrize("tones", [1, 2])
def test_a_full_beam_ranks_keys_like_numerical_integration(tones):
    rng = np.random.default_rng(1)
    evidence, hint = (rng.normal(size=(n, 1)) + 1j * rng.normal(size=(n, 1)) for n in (3, tones))
    turn = np.exp(2j * np.pi * np.arange(256) / 256)

    def likelihood(key):
        terms = evidence[:, 0] * constellation(4)[list(key)].conj()
        sums = (terms[tone::tones].sum() + hint[tone, 0].conj() for tone in range(tones))
        return np.prod([np.exp((turn * total).real).mean() for total in sums])

    ranked = sorted(product(range(4), repeat=3), key=likelihood, reverse=True)
    assert list(map(tuple, likeliest_keys(evidence, 4, hint, 64)[..., 0])) == ranked


@pytest.mark.parametrize("order", [2, 4, 16])
def test_an_er_that_knows_the_irs_phase_roughly_reads_the_key(order):
    rng = np.random.default_rng(2)
    key, phase = rng.integers(order, size=(6, 500)), rng.uniform(-np.pi, np.pi, (1, 500))
    symbols = constellation(order)[key] * np.exp(-1j * phase)
    hint = np.exp(1j * (phase + 0.9 * np.pi / order))
    assert (guess_key(symbols, order, hint) == key).all()
    assert (likeliest_keys(1e3 * symbols, order, hint, 1)[0] == key).all()
