"""From a scenario to the parts of its problem. The solver itself reads no scenario."""

from dataclasses import replace
from typing import Any

import numpy as np

from swiptsim.metric_names import EFFICIENCY
from swiptsim.model.links import (
    clusters_of,
    joint_fading,
    links_are_related,
    listeners_of,
    mean_gains,
    rows_of,
)
from swiptsim.model.pilots import downlink_pilot, uplink_pilots
from swiptsim.model.plan import (
    alike_ers,
    assumes_worst,
    demand_shares,
    fixed_alpha,
    plans_for_code,
    plans_for_split,
    prices_ir,
)
from swiptsim.model.rare_ers import jams_every_er, rare_ers_of
from swiptsim.model.receivers import key_settings, receivers_of
from swiptsim.physics.channels.rows import Drawn, Replayed
from swiptsim.physics.decision import chosen_in, further_of
from swiptsim.physics.key.exchange import PAPERS_EXCHANGE, KeyExchange
from swiptsim.physics.outcome import FLOWS, further_levels
from swiptsim.policy.choices.base import AlphaFrom, Choices, Subproblem
from swiptsim.policy.choices.shortcuts import is_nested, is_searched
from swiptsim.policy.constraints import Constraint, Constraints
from swiptsim.policy.evaluate import OBJECTIVE_METRIC, Metrics, Scoring
from swiptsim.policy.knowledge.base import Knowledge
from swiptsim.policy.knowledge.estimates.knowledge import Estimated
from swiptsim.policy.knowledge.estimates.samples import Samples
from swiptsim.policy.knowledge.estimates.tuning import Delivery
from swiptsim.policy.knowledge.exact import Exact
from swiptsim.policy.knowledge.no_pilot.knowledge import NoPilot
from swiptsim.policy.sampling.lattice import Lattice
from swiptsim.policy.sampling.protocol import Key, Links, Protocol
from swiptsim.policy.sampling.sobol import Tails
from swiptsim.policy.sampling.state_counts import FINEST, HIGH_PEAK, StateCounts
from swiptsim.policy.sampling.states import Probe
from swiptsim.policy.solve import Problem
from swiptsim.policy.value import value_named
from swiptsim.scenario.schema import Scenario


def problem_of(scenario: Scenario, knowledge: Knowledge[Any] | None = None) -> Problem:
    """The knowledge may be that of the same links at other budgets, whose states it then shares."""
    knowledge = knowledge or knowledge_of(scenario)
    if isinstance(knowledge, Estimated | NoPilot):
        knowledge = replace(knowledge, average_power=scenario.tx.average_power)
    parts = subproblem_of(scenario), constraints_of(scenario), scoring_of(scenario)
    return Problem(knowledge, *parts, scenario.policy.solver == "paper")


def knowledge_of(
    scenario: Scenario, states: int | None = None, delivery: Delivery | None = None
) -> Knowledge[Any]:
    """`states` is how many fading states to use. By default the solver chooses, and refines."""
    worst = assumes_worst(scenario)
    power = scenario.tx.average_power
    # The tilting beams have no formulas for AN that reaches the IR, but corrections allow for it.
    jams_ir = scenario.beamformer.tilts and not scenario.counts_on_cancelling
    if delivery or jams_ir or (scenario.policy.kind.knows_noise and not scenario.protocol.ideal):
        samples = samples_of(scenario, delivery)
        return Estimated(samples.protocol.links, samples, worst, power, delivery, jams_ir)
    is_plain = subproblem_of(scenario).is_plain
    if not all(scenario.heard) and (scenario.er_sends_pilots or not is_plain):
        # A table over more variables or gains would be huge. Corrections allow for a law too.
        samples = samples_of(scenario.replace({"protocol.ideal": True}))
        return Estimated(samples.protocol.links, samples, worst, power, None)
    links = links_with_tails(scenario)
    counts = state_counts(scenario)
    if scenario.er_sends_pilots:
        # Sampled states have no further tails to refine into.
        all_tails = links.is_sampled or prices_ir(scenario) or bool(scenario.constellation)
        lattice = Lattice(states or counts.first, all_tails=all_tails)
        # A state costs a hundred times as much with the paper's search.
        refines = not states and scenario.policy.solver != "paper"
        return Exact(links, lattice, counts.most if refines else None)
    finest = Lattice(counts.most if links.is_sampled else FINEST, all_tails=True)
    lattices = [Lattice(states)] if states else [Lattice(counts.first), finest]
    return NoPilot(links, worst, power, counts.most, lattices)


def samples_of(scenario: Scenario, delivery: Delivery | None = None) -> Samples:
    counts = replace(state_counts(scenario), is_searched=is_searched(subproblem_of(scenario)))
    predictor = delivery.predictor if delivery else None
    return Samples(protocol_of(scenario), counts.samples(bool(delivery)), predictor)


def subproblem_of(scenario: Scenario) -> Subproblem:
    """The choices and the value, and the receivers that the Tx plans for."""
    policy = scenario.policy
    value = value_named(policy.counts, policy.target_rate)
    shares_beam = scenario.beamformer.is_shared and scenario.sends_an
    an_reaches_ir = bool(scenario.own_beams) or shares_beam
    cancels_an = scenario.counts_on_cancelling or not an_reaches_ir
    receivers = replace(receivers_of(scenario), cancels_an=cancels_an)
    if not plans_for_split(scenario):
        receivers = replace(receivers, splitter=None)
    return Subproblem(receivers, _choices_of(scenario), value, constraints_of(scenario).flows)


def _choices_of(scenario: Scenario) -> Choices:
    alpha_from: AlphaFrom = "search" if scenario.policy.solver == "paper" else "best"
    alpha = scenario.policy.alpha
    if (fixed := fixed_alpha(scenario)) is not None:
        alpha_from = "fixed"
        alpha = fixed
    elif scenario.policy.kind.alpha == "alternating":
        alpha_from = "alternating"
    has_split = plans_for_split(scenario) and scenario.ir.chooses_split
    return Choices(
        peak=scenario.peak_power,
        beamformer=scenario.beamformer,
        alpha_from=alpha_from,
        alpha=alpha,
        is_constant=scenario.policy.power == "constant",
        optional=(*["split"] * has_split, *further_of(chosen_in(scenario))),
    )


def constraints_of(scenario: Scenario) -> Constraints:
    # Each of an ER's antennas has its share of the demand, and all of them have one price.
    antennas = [er.antennas for er in scenario.receivers] + [1] * prices_ir(scenario)
    owners = np.repeat(range(len(antennas)), antennas)
    shares = np.divide(demand_shares(scenario), antennas)[owners]
    alike = alike_ers(scenario) + [[len(scenario.receivers)]] * prices_ir(scenario)
    groups = [np.flatnonzero(np.isin(owners, group)).tolist() for group in alike]
    is_constant = scenario.policy.power == "constant"
    usual = Constraints.of_ers(scenario.tx.average_power, shares.tolist(), groups, is_constant)
    levels = further_levels(scenario).items()
    further = [Constraint(flow, FLOWS[flow].sense, level) for flow, level in levels]
    return replace(usual, limits=(*usual.limits, *further))


def scoring_of(scenario: Scenario) -> Scoring:
    return Scoring(
        receivers=receivers_of(scenario),
        average_power=scenario.tx.average_power,
        peak=scenario.peak_power,
        target_rate=scenario.policy.target_rate,
        objective=OBJECTIVE_METRIC[scenario.policy.counts],
        er_names=scenario.er_names,
        alike=alike_ers(scenario),
        demand_shares=demand_shares(scenario),
        further=list(further_levels(scenario)),
    )


def with_efficiency(scenario: Scenario, theory: Metrics, error: Metrics) -> tuple[Metrics, Metrics]:
    """A theory and its numerical error, with the bits per joule if the Tx draws anything."""
    if not (draw := scenario.tx.draw(theory["tx_power_w"])):
        return theory, error
    efficiency = theory["secrecy_rate_bps_hz"] / draw
    of_draw = error.get("tx_power_w", 0.0) / scenario.tx.amplifier_efficiency
    own_error = (error.get("secrecy_rate_bps_hz", 0.0) + efficiency * of_draw) / draw
    return theory | {EFFICIENCY: efficiency}, error | {EFFICIENCY: own_error}


def excess_errors(scenario: Scenario, theory: Metrics, error: Metrics) -> list[str]:
    """Each numerical error that is past its limit, in words."""
    scoring = scoring_of(scenario)
    if plans_for_code(scenario):  # then the objective is the code's, which a run predicts
        error = error | {scoring.objective: 0.0}
    counts = state_counts(scenario)
    is_coarse = counts.is_sampled or counts.is_searched
    return scoring.excess_errors(theory, error, scenario.demand, is_coarse)


def state_counts(scenario: Scenario) -> StateCounts:
    links = links_of(scenario)
    return StateCounts(
        headroom=scenario.peak_power / scenario.tx.average_power,
        channels=scenario.tx.antennas * len(scenario.links),
        is_sampled=links.is_sampled,
        is_curved=not scenario.harvester.is_linear,
        is_searched=scenario.er_sends_pilots and is_searched(subproblem_of(scenario)),
        counts_outage=scenario.policy.counts == "outage",
        is_nested=prices_ir(scenario) and is_nested(subproblem_of(scenario)),
        drawn=links.rows.numbers if isinstance(links.rows, Drawn) else 0,
    )


def links_of(scenario: Scenario) -> Links:
    has_high_peak = scenario.peak_power > HIGH_PEAK * scenario.tx.average_power
    fixed = joint_fading(scenario).fixed_channels
    block = scenario.protocol.block
    return Links(
        fading=joint_fading(scenario),
        means=tuple(mean_gains(scenario)),
        beamformer=scenario.beamformer,
        listeners=listeners_of(scenario),
        tails=Tails(
            has_high_peak, not scenario.beamformer.is_shared, strong_ir=prices_ir(scenario)
        ),
        are_related=links_are_related(scenario),
        dopplers=tuple(link.doppler and link.doppler * block for link in scenario.links),
        clusters=tuple(clusters_of(scenario, link) for link in scenario.links),
        rows=rows_of(scenario) or (None if fixed is None else Replayed(fixed)),
    )


def links_with_tails(scenario: Scenario) -> Links:
    """With the rare channels that this scenario's theory hinges on. Its estimates are exact."""
    links = links_of(scenario.carrying(is_trained_exactly=bool(scenario.surface)))
    if links.rows or not links.is_sampled:
        return links
    # Where AN jams every ER, the IR's fades alone decide an outage. And tails cost a mean rate
    # some accuracy, so with AN they serve only the outage objective.
    has_outage = scenario.policy.counts == "outage" or not scenario.sends_an
    watches_outage = has_outage and not jams_every_er(scenario)
    probe = Probe(
        receivers=receivers_of(scenario),
        peak=scenario.peak_power,
        harvest_power=scenario.peak_power if scenario.demand else scenario.tx.average_power,
        alpha=fixed_alpha(scenario),
        target_rate=scenario.policy.target_rate if watches_outage else None,
        rare_ers=rare_ers_of(scenario),
    )
    return replace(links, tails=probe.tails(links))


def protocol_of(scenario: Scenario, exchange: KeyExchange = PAPERS_EXCHANGE) -> Protocol:
    protocol = scenario.protocol
    key = Key(key_settings(scenario), scenario.key.symbols, scenario.key.tones, exchange)
    return Protocol(
        links=links_of(scenario),
        is_ideal=protocol.ideal,
        pilot_every=scenario.frame().pilot_every,
        uplink_pilots=tuple(uplink_pilots(scenario)),
        heard=scenario.heard,
        tx_noise=scenario.tx.noise,
        downlink_pilot=downlink_pilot(protocol),
        tx_pilots=scenario.tx_pilots,
        ir_noise=scenario.ir.noise,
        key=key if scenario.uses_key else None,
        cancels_an=scenario.cancels_an,
        decodes_with_estimate=scenario.decodes_with_estimate,
    )
