"""A masked value is refused wherever it comes in, since the number under its mask means nothing."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from swiptsim import InputError, KeyExchange, simulate, solve
from tests.reference import scenario


def hidden(values):
    return np.ma.array(values, mask=True)


def shown(values):
    return np.ma.array(values, mask=False)


STEADY = SimpleNamespace(decide=lambda h, g: (0.1, 0.5))


def run(policy=STEADY, keys=(), **objects):
    return simulate(scenario(blocks=20, **dict(keys)), policy, **objects).summary["realized"]


def exchange(mask):
    class Masking(KeyExchange):
        def decode(self, received, u, settings):
            return mask(super().decode(received, u, settings))

    return Masking()


def one_by_one(mask):
    return lambda h, g: (mask(0.1) if h > 0 else 0.0, 0.5)


def harvester(mask):
    return {"harvester__model": lambda watts: mask(watts / 2)}


USES = {
    "decide": lambda mask: run(SimpleNamespace(decide=lambda h, g: (mask(0.1 + 0 * h), 0.5))),
    "decide, as one array": lambda mask: run(SimpleNamespace(decide=lambda h, g: mask([h, g]))),
    "decide, on numbers": lambda mask: run(SimpleNamespace(decide=one_by_one(mask))),
    "act": lambda mask: run(SimpleNamespace(act=lambda seen: mask([0.1, 0.5]))),
    "design": lambda mask: run(SimpleNamespace(beams=lambda u, v: (mask([0.1]), None))),
    "aim": lambda mask: run(beams=SimpleNamespace(aim=lambda u, v: (u, mask(u)))),
    "key exchange": lambda mask: run(key_exchange=exchange(mask)),
    "mean": lambda mask: run(metrics={"own": lambda log: mask(log.h)}),
    "ratio": lambda mask: run(metrics={"own": lambda log: (log.h, mask(log.g))}),
    "harvester": lambda mask: run(keys=harvester(mask)),
    "fading law": lambda mask: run(keys={"er__fading": stats.gamma(mask(3.0))}),
    "h": lambda mask: solve(scenario()).decide(mask([1e-4]), 1e-4),
    "g": lambda mask: solve(scenario()).decide(1e-4, [mask([1e-4])]),
    "coin": lambda mask: solve(scenario()).decide(1e-4, 1e-4, mask(0.5)),
    "rho": lambda mask: solve(scenario()).decide(1e-4, 1e-4, rho=mask(0.5)),
    "u": lambda mask: solve(scenario()).beams(mask([0.01]), [0.01]),
    "v": lambda mask: solve(scenario()).beams([0.01], mask([0.01])),
}


@pytest.mark.filterwarnings("ignore:Warning. converting a masked element")
@pytest.mark.parametrize("use", USES)
def test_masked_values_are_refused(use):
    with pytest.raises(InputError, match="some values are masked"):
        USES[use](hidden)


@pytest.mark.sampled
@pytest.mark.parametrize("use", USES)
def test_a_mask_that_hides_nothing_changes_nothing(use):
    assert USES[use](shown) == USES[use](np.array)
