"""The one outcome function against the paper's formula, and its twin against it."""

import numpy as np
import pytest

from swiptsim.physics.beams.beamformers import BEAMFORMERS
from swiptsim.physics.decision import Decision
from swiptsim.physics.outcome import BlockByBlock, Link, Outcomes, Receivers
from swiptsim.physics.receivers.harvester import Logistic
from swiptsim.physics.receivers.listeners import Listeners
from tests.reference import paper_rate

BLOCKS = 30
NOISE = 0.01
HARVESTER = Logistic(0.3, 8.0, 0.4)
RNG = np.random.default_rng(1)
U, *V = RNG.normal(size=(3, 3, 2 * BLOCKS)).view(complex)
DECISION = Decision(*RNG.random((2, BLOCKS)))


def test_one_beam_gives_the_papers_rate():
    gains = BEAMFORMERS["shared"].exact_gains(U, V[0][None], Listeners())
    outcomes = Outcomes(Link(Receivers(NOISE, NOISE, Listeners(), HARVESTER), gains), DECISION)
    expected = paper_rate(gains.h / NOISE, gains.g[0] / NOISE, DECISION.power, DECISION.alpha)
    assert outcomes.secrecy_rate == pytest.approx(expected)


@pytest.mark.parametrize("is_real", [False, True])
@pytest.mark.parametrize("collude", [False, True])
@pytest.mark.parametrize("beams", ["shared", "null-space"])
def test_the_twin_on_single_numbers(beams, collude, is_real):
    listeners = Listeners((1.0, 3.0), collude)
    gains = BEAMFORMERS[beams].exact_gains(U, np.array(V), listeners)
    residual, error, *coins = np.random.default_rng(2).random((4, BLOCKS))
    faults = (residual, error, np.array(coins) < 0.3) if is_real else ()
    link = Link(Receivers(NOISE, NOISE, listeners, HARVESTER), gains, *faults)
    outcomes = Outcomes(link, DECISION)
    twin = BlockByBlock(link, [HARVESTER] * 2)
    each = map(twin.outcome, range(BLOCKS), DECISION.power, DECISION.alpha)
    expected = np.vstack(
        [outcomes.ir_sinr, outcomes.er_sinr, outcomes.secrecy_rate, outcomes.harvest]
    )
    assert pytest.approx(expected, rel=1e-12) == np.array([np.hstack(own) for own in each]).T
