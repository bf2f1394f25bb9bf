"""The quick samples against the plain ones."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats.qmc import Sobol

from swiptsim.model.problem import links_of, protocol_of
from swiptsim.policy.sampling import large_arrays, states
from swiptsim.policy.sampling.lattice import Lattice
from swiptsim.policy.sampling.pilot_sample import pilot_sample, predictor_for
from swiptsim.policy.sampling.sobol import SOBOL_BITS, sobol_points
from tests.reference import scenario

BLOCKS = 2**14
WEAK_AND_STALE = {
    "protocol__uplink_pilot_power": "-20 dBm",
    "protocol__pilot_every": 8,
    "ir__doppler": "20 Hz",
    "er__doppler": "40 Hz",
}


def quantities(sample):
    """Of the last ER. The ratios show how the truth hangs together with what the Tx knows."""
    known = sample.known
    found = {"h": sample.gains.h, "residual": sample.residual}
    for name in ("g", "g_an"):
        if (true := getattr(sample.gains, name)) is not None:
            found[name] = true[-1]
            if getattr(known.estimates, name) is not None:
                found[f"estimated {name}"] = getattr(known.estimates, name)[-1] / true[-1]
            if known.estimates.g[-1].std() > 1e-12:  # it sends pilots
                found[f"predicted {name}"] = getattr(known.predicted, name)[-1] / true[-1]
    return {name: values for name, values in found.items() if values is not None}


@pytest.mark.sampled
@pytest.mark.parametrize("beams", ["shared", "null-space"])
@pytest.mark.parametrize("keys", [{}, WEAK_AND_STALE, {"policy__knows_er": "statistics"}])
def test_the_short_cut_has_the_law_of_the_whole_array(monkeypatch, beams, keys):
    ers = {"er__count": 4, "ers": {"4": {"distance": "3 m"}}}
    protocol = protocol_of(scenario(tx__antennas=3, tx__beams=beams, **ers, **keys))
    ages = protocol.age_groups()[-1]
    predictor = predictor_for(protocol)
    whole = pilot_sample(protocol, ages, BLOCKS, 1, predictor)
    monkeypatch.setattr(large_arrays, "LEAST_CHANNELS", 1)
    assert large_arrays.accepts(protocol)
    quick = pilot_sample(protocol, ages, BLOCKS, 2, predictor)

    rng = np.random.default_rng(1)
    rows = [rng.choice(len(each), len(each) // 4, p=each.weight) for each in (whole, quick)]
    expected, found = quantities(whole[rows[0]]), quantities(quick[rows[1]])
    assert found.keys() == expected.keys()
    for name in expected:
        assert stats.ks_2samp(found[name], expected[name]).pvalue > 1e-5, name


def test_sobol_points_are_scipys():
    count = 2**14
    pieces = sobol_points(5, count, np.random.default_rng(1), at_once=count // 2)
    plain = Sobol(5, bits=SOBOL_BITS, rng=np.random.default_rng(1)).random(count)
    assert np.array_equal(np.hstack(list(pieces)), plain.T + 0.5 ** (SOBOL_BITS + 1))


@pytest.mark.parametrize(
    "keys",
    [
        {"tx__beams": "optimal"},
        {"tx__beams": "shared", "er__count": 2},
        {"tx__beams": "null-space", "er__collude": True, "er__antennas": 2, "er__count": 2},
    ],
)
def test_scaled_states_are_those_of_the_true_distances(keys, monkeypatch):
    far = {"ers": {"2": {"distance": "5 m"}}} if "er__count" in keys else {}
    links = links_of(scenario(tx__antennas=6, ir__distance="3 m", **keys, **far))
    scaled = states.fading_states(links, Lattice(256)).gains
    monkeypatch.setattr(states, "_least_of_means", lambda links: links.means)
    for name, gains in states.fading_states(links, Lattice(256)).gains.arrays.items():
        assert getattr(scaled, name) == pytest.approx(gains, rel=1e-6, abs=1e-18), name
