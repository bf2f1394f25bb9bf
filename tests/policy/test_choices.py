"""Each short cut against the general search, and that search with what no short cut knows."""

from dataclasses import replace

import numpy as np
import pytest

from swiptsim.physics.beams.beamformers import BEAMFORMERS
from swiptsim.physics.outcome import Receivers
from swiptsim.physics.receivers.harvester import Linear, Logistic, Splitter
from swiptsim.physics.receivers.listeners import Listeners
from swiptsim.physics.signals.secrecy import is_outage
from swiptsim.policy.choices.base import Choices, Subproblem
from swiptsim.policy.choices.harvesting_ir import ChosenSplit
from swiptsim.policy.choices.shortcuts import SHORTCUTS, chooser_for
from swiptsim.policy.value import NOTHING, NoOutage, SecrecyRate
from tests.reference import prices_of

NOISE = 1e-3  # W, for channels of unit mean norm and a peak of 1 W
TARGET = 4.0  # bit/s/Hz
VALUES = {"rate": SecrecyRate(), "outage": NoOutage(TARGET), "nothing": NOTHING}
HARVESTERS = {"linear": Linear(0.5), "logistic": Logistic(0.3, 8.0, 0.4)}
PRICES = prices_of(lam=2.0, mu=3.0)
ONE_ER = Listeners()
SEVERAL_ERS = {
    "alone": Listeners((1.0, 0.3, 0.0)),
    "colluding": Listeners((1.0, 0.3, 0.0), collude=True),
}
SEARCH_ERROR = 0.01  # in the Lagrangian of one state, which is about 5 for the rate
TURNS_ERROR = 0.005  # as a share of it, where a curved harvester's two powers are searched in turn
# Three nested searches of 48 points each would take minutes.
CASES = [
    (beams, alpha, value, harvester)
    for beams in BEAMFORMERS
    for alpha in (None, 0.0, 0.3)
    for value in VALUES
    for harvester in HARVESTERS
    if beams != "optimal" or alpha is not None or harvester == "linear"
]
SPLIT_CASES = [
    (*setting, switches_time, fixed)
    for setting in [
        ("shared", None, "rate", "linear"),
        ("shared", None, "outage", "linear"),
        ("shared", 0.3, "outage", "linear"),
        ("shared", 0.3, "rate", "logistic"),
        ("shared", None, "rate", "logistic"),
        ("shared", None, "outage", "logistic"),
        ("null-space", None, "rate", "linear"),
        ("null-space", None, "outage", "linear"),
    ]
    for switches_time in (False, True)
    for fixed in (None, 0.7)
]


def gains_of(beams, states=40, listeners=ONE_ER):
    links = 1 + len(listeners.sensitivity)
    parts = np.random.default_rng(1).normal(0, 0.5, (links, 2, 2 * states))
    u, *v = parts.view(complex)
    return BEAMFORMERS[beams].exact_gains(u, np.array(v), listeners)


def subproblem_of(beams, alpha=None, value="rate", harvester="linear", listeners=ONE_ER):
    split = ("best", 0.5) if alpha is None else ("fixed", alpha)
    receivers = Receivers(NOISE, NOISE, listeners, HARVESTERS[harvester])
    return Subproblem(receivers, Choices(1.0, BEAMFORMERS[beams], *split), VALUES[value])


def lagrangian(chooser, decision, prices=PRICES):
    outcomes = chooser.outcomes(decision)
    rate = outcomes.secrecy_rate
    values = dict(zip(VALUES.values(), (rate, ~is_outage(rate, TARGET), 0.0), strict=True))
    return values[chooser.subproblem.value] - prices.cost(outcomes)


@pytest.mark.slow
@pytest.mark.parametrize(("beams", "alpha", "value", "harvester"), CASES)
def test_each_short_cut_agrees_with_the_general_search(beams, alpha, value, harvester):
    subproblem = subproblem_of(beams, alpha, value, harvester)
    quick = chooser_for(subproblem, gains_of(beams))
    general = chooser_for(subproblem, gains_of(beams), shortcuts=())
    expected = lagrangian(general, general.decide(PRICES))
    assert lagrangian(quick, quick.decide(PRICES)) == pytest.approx(expected, abs=SEARCH_ERROR)


@pytest.mark.slow
@pytest.mark.parametrize("is_constant", [False, True])
@pytest.mark.parametrize("harvester", HARVESTERS)
@pytest.mark.parametrize("value", VALUES)
@pytest.mark.parametrize(
    ("beams", "ers"), [("shared", "alone"), ("null-space", "alone"), ("null-space", "colluding")]
)
def test_so_does_each_with_several_ers(beams, ers, value, harvester, is_constant):
    subproblem = subproblem_of(beams, None, value, harvester, SEVERAL_ERS[ers])
    subproblem = subproblem.choosing(is_constant=is_constant)
    gains = gains_of(beams, listeners=SEVERAL_ERS[ers])
    prices = prices_of(lam=2.0, mu=(3.0, 1.0, 4.0))
    quick = chooser_for(subproblem, gains)
    general = chooser_for(subproblem, gains, shortcuts=())
    expected = lagrangian(general, general.decide(prices), prices)
    own = lagrangian(quick, quick.decide(prices), prices)
    assert own == pytest.approx(
        expected, abs=SEARCH_ERROR, rel=TURNS_ERROR * (harvester != "linear")
    )


def with_splitter(beams, alpha, value, harvester, switches_time, fixed):
    plain = subproblem_of(beams, alpha, value, harvester)
    splitter = Splitter(switches_time, HARVESTERS[harvester], 0.5, fixed, is_priced=True)
    receivers = replace(plain.receivers, splitter=splitter)
    return replace(plain.choosing(optional=("split",) * (fixed is None)), receivers=receivers)


@pytest.mark.slow
@pytest.mark.parametrize("case", SPLIT_CASES, ids=str)
def test_so_does_each_for_an_ir_that_harvests(case):
    """A free split is searched around the short cuts for a given one, which are tested too."""
    subproblem = with_splitter(*case)
    gains = gains_of(case[0], states=10)
    prices = prices_of(lam=2.0, mu=(1.5, 2.0))
    quick = chooser_for(subproblem, gains)
    inner = [kind for kind in SHORTCUTS if not issubclass(kind, ChosenSplit)]
    general = chooser_for(subproblem, gains, inner if subproblem.choices.optional else ())
    expected = lagrangian(general, general.decide(prices), prices)
    own = lagrangian(quick, quick.decide(prices), prices)
    assert own == pytest.approx(expected, abs=SEARCH_ERROR)


def test_those_cases_reach_every_short_cut():
    reached = {type(chooser_for(subproblem_of(*case), gains_of(case[0]))) for case in CASES}
    reached |= {type(chooser_for(with_splitter(*case), gains_of(case[0]))) for case in SPLIT_CASES}
    assert set(SHORTCUTS) <= reached


@pytest.mark.parametrize("value", ["rate", "outage"])
@pytest.mark.parametrize("beams", ["null-space", "optimal"])
def test_kept_candidates_serve_at_other_prices(beams, value):
    """A change of a tenth takes many states across the price at which peak power pays."""
    chooser = chooser_for(subproblem_of(beams, value=value), gains_of(beams, states=4000))
    chooser.decide(PRICES, trail := [])
    other = prices_of(lam=1.9, mu=3.2)
    recalled = lagrangian(chooser, chooser.decide(other, trail), other)
    fresh = lagrangian(chooser, chooser.decide(other), other)
    assert np.mean(recalled) == pytest.approx(np.mean(fresh), abs=1e-4)
