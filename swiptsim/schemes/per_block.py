"""The per-block scheme: its theory from a sample of blocks, and its policy as it runs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from swiptsim.metric_names import WHEN_SERVED, nested
from swiptsim.model.per_block import best_beams_of, per_block_metrics, per_block_values
from swiptsim.model.problem import protocol_of, scoring_of, with_efficiency
from swiptsim.model.receivers import harvester_of
from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.beamformers import Beams, beam_gains
from swiptsim.physics.beams.best_beams import NUMBERS_AT_ONCE, BestBeams
from swiptsim.physics.beams.own_beams import SeveralStreams, parted
from swiptsim.physics.decision import Decision
from swiptsim.physics.draws import PAGE, generator
from swiptsim.physics.receivers.harvester import least_input
from swiptsim.policy.evaluate import UNSEEN_EVENTS, Metrics, half_width
from swiptsim.policy.sampling.pilot_channels import pilot_channels
from swiptsim.policy.sampling.sobol import Tails
from swiptsim.policy.sampling.states import States
from swiptsim.progress import doing
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Estimates, Prediction
from swiptsim.schemes.solved import Solved
from swiptsim.solved.policy import Policy
from swiptsim.solved.setup import solved_setup

BATCHES = 10
BATCH_NUMBERS = 2**11  # a batch's blocks, times the size of each one's problem
BLOCKS_PER_BATCH = (1, 256)
ROUGH_SHARE = 1 / 8  # of those blocks, for each stretch of a run whose set-up has changed
WITHIN_REACH = 1 - 2e-4  # of a block's largest demand, which leaves the solver some room
MOST_ROUNDS = 12


def problem_size(scenario: Scenario) -> int:
    """The channels span at most one dimension each."""
    return len(scenario.links) * min(len(scenario.links), scenario.tx.antennas)


def designed(rule: BestBeams, u: Array, v: Array) -> tuple[Decision, Beams, Array]:
    """For these channels, with each block's distance from its bound."""
    designs = rule.design(np.concatenate([u[None], v]).transpose(2, 0, 1))
    power, alpha, message, an = parted(designs.message.T, designs.an.T, u)
    decision = Decision(power, alpha, status=designs.status)
    return decision, SeveralStreams.beams(message, an), designs.gap


class Sample:
    """Weighted blocks in independent batches. A short trace, or a fixed channel, is taken whole.

    Attributes:
        channels: Of shape (links, antennas, blocks).
        weight: With a row for each batch, which sums to 1.
    """

    def __init__(self, scenario: Scenario, share: float = 1.0) -> None:
        self.scenario = scenario
        protocol = protocol_of(scenario.replace({"protocol.ideal": True}))
        links = replace(protocol.links, tails=Tails(False, False))
        wanted = np.clip(share * BATCH_NUMBERS / problem_size(scenario), *BLOCKS_PER_BATCH)
        count = 2 ** int(np.log2(wanted))
        if links.trace is not None and links.trace.shape[-1] <= count * BATCHES:
            unit, weight = links.trace, np.ones((1, links.trace.shape[-1]))
        else:
            rngs = (generator(0, "per-block theory", batch) for batch in range(BATCHES))
            plain = replace(protocol, links=links)
            parts = [part for rng in rngs for part in pilot_channels(plain, range(1), count, rng)]
            unit = np.concatenate([part.at_pilot for part in parts], axis=-1)
            weight = np.concatenate([part.weight for part in parts]).reshape(BATCHES, -1)
        self.channels = np.sqrt(links.means)[:, None, None] * unit.astype(complex)
        self.weight = weight / weight.sum(axis=1, keepdims=True)

    def means(self, values: Array) -> Array:
        """In each batch."""
        return np.sum(values.reshape(*values.shape[:-1], *self.weight.shape) * self.weight, axis=-1)

    def theory(self, rule: BestBeams, scenario: Scenario) -> tuple[Metrics, Metrics, float]:
        """The means, the half-widths of their 95 % intervals, and the largest duality gap."""
        u, v = self.channels[0], self.channels[1:]
        decision, beams, gaps = designed(rule, u, v)
        scoring = scoring_of(scenario)
        states = States(beam_gains(u, v, beams, scoring.receivers.listeners), self.weight.ravel())
        values = dict(zip(scoring.names, scoring.in_states(states, decision), strict=True))
        assert decision.status is not None
        outcomes = states.outcomes(scoring.receivers, decision.capped(scoring.peak))
        own = per_block_values(scenario, outcomes, decision.status)
        theory, errors = {}, {}
        for name, each in (
            values | {name: own[name] for name in per_block_metrics(scenario)}
        ).items():
            means, counted = self.means(each) if each.ndim > 1 else (self.means(each), np.ones(1))
            if counted.any():
                theory[name] = float(means.mean() / counted.mean())
                errors[name] = self._error(name, (means - theory[name] * counted) / counted.mean())
        return theory, errors, float(gaps.max())

    def _error(self, name: str, deviations: Array) -> float:
        if len(deviations) == 1:
            return 0.0
        may_be_unseen = name in ("outage", "unserved", WHEN_SERVED["outage"])
        return max(float(half_width(deviations)), may_be_unseen * UNSEEN_EVENTS / self.weight.size)


class PerBlockSolver:
    """Like `PolicySolver`. It has nothing to find but the theory, since no block has a price."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._sample = Sample(scenario)

    @cached_property
    def max_harvest(self) -> float:
        """The mean over the blocks of each one's largest demand, in W."""
        plain = self.scenario.without_goal()
        if not plain.harvesters[0].harvests:
            return 0.0
        shares = np.array(plain.er_shares)
        curves = [harvester_of(plain, er) for er in plain.receivers]
        rule = replace(best_beams_of(plain.with_demand(0.0)), goal="power")
        channels = self._sample.channels.transpose(2, 0, 1)
        inputs, most = shares, 0.0
        # The inputs have the demands' proportions, unless the harvesters bend them.
        for _ in range(MOST_ROUNDS):
            reach = np.nan_to_num(replace(rule, inputs=tuple(inputs)).design(channels).reach)
            received = WITHIN_REACH * np.outer(inputs, reach)
            each = [curves[row](received[row]) / shares[row] for row in np.flatnonzero(shares)]
            before, most = most, float(self._sample.means(np.min(each, axis=0)).mean())
            needed = np.array(list(map(least_input, curves, shares * most)))
            if WITHIN_REACH * most <= before or not np.isfinite(needed).all():
                return max(most, before)
            if np.allclose(needed / needed.sum(), inputs / inputs.sum()):
                break
            inputs = needed
        return most

    @doing("Solving: a sample of blocks, for the theory")
    def solve(self, demand: float) -> Policy:
        scenario = self.scenario.with_demand(demand)
        rule = best_beams_of(scenario)
        theory, errors, gap = self._sample.theory(rule, scenario)
        if scenario.counts_draw:
            theory, errors = with_efficiency(scenario, theory, errors)
        names = zip(scenario.er_names, scenario.receivers, strict=False)
        ers = {name: {"min_harvest_w": er.min_harvest, "mu": 0.0} for name, er in names}
        return Policy(
            **nested({"theory": theory, "numerical_error": errors, "ers": ers}),
            lam=0.0,
            mu=0.0,
            duality_gap=gap,
            max_harvest_w=self.max_harvest,
            rounds=(),
            solved_for=solved_setup(scenario),
            rule=rule,
        )


class PerBlock(Solved):
    """It designs each block when it aims."""

    is_slow = True

    @property
    def _rule(self) -> BestBeams:
        assert isinstance(self.solved.rule, BestBeams)
        return self.solved.rule

    def aim(self, start: int, u: Array, v: Array | None) -> Beams:
        assert v is not None
        self._decision, beams, _ = designed(self._rule, u, v)
        return beams

    def decide(self, estimates: Estimates) -> Decision:
        return self._decision

    def lookahead(self) -> int:
        """A second or two, so that progress shows and Ctrl-C is heard."""
        if self.scenario.is_fixed and self.scenario.protocol.ideal:  # then all blocks are alike
            return PAGE
        return max(NUMBERS_AT_ONCE // problem_size(self.scenario), 1)

    def theory_elsewhere(self, scenario: Scenario) -> Prediction:
        theory, errors, _ = Sample(scenario, ROUGH_SHARE).theory(self._rule, scenario)
        return theory, errors

    def rare_deviations(self, scenario: Scenario) -> dict[str, Array]:
        return {}

    def causes_of_gap(self, scenario: Scenario, means: Mapping[str, float]) -> Iterator[str]:
        if not scenario.protocol.ideal:
            yield "the beams are the best for noisy estimates, so they miss the true channels"
