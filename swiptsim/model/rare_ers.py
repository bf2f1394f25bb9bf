"""The ERs' rare channels in a scenario."""

from swiptsim.model.links import link_budget, listeners_of, mean_gains
from swiptsim.model.plan import fixed_alpha
from swiptsim.physics.channels.rare_states import RareErs
from swiptsim.scenario.schema import Scenario

JAMMED = 10  # the ratio of AN to noise from which an ER gains little from a peak


def rare_ers_of(scenario: Scenario) -> RareErs:
    """With every cause that its beams have."""
    links = zip(mean_gains(scenario), scenario.links, strict=True)
    ir, *ers = [gain / link.noise for gain, link in links]
    snrs = tuple(er / ir for er in ers)
    listeners = listeners_of(scenario)
    return RareErs(snrs, listeners.combines, aligned=not scenario.beamformer.is_shared)


def draws_rare_ers(scenario: Scenario) -> bool:
    """Whether importance sampling moves the ERs' channels as well as the IR's."""
    return scenario.engine.importance and not scenario.beamformer.is_shared


def jams_every_er(scenario: Scenario) -> bool:
    """Whether AN that the IR cancels caps each ER's SINR, however strong its channel."""
    fixed = fixed_alpha(scenario)
    alpha = 0.5 if fixed is None else fixed
    budget = link_budget(scenario)
    snr = min(er["snr"] for er in budget.get("ers", {"er": budget["er"]}).values())
    return scenario.cancels_an and not scenario.own_beams and alpha * snr > JAMMED
