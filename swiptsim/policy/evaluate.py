"""The theory of any rule on any sample, and how far it may be from the truth."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from scipy.special import stdtrit

from swiptsim.metric_names import IR_HARVEST, er_metric
from swiptsim.physics.arrays import Array
from swiptsim.physics.decision import Decision
from swiptsim.physics.outcome import FLOWS, Receivers
from swiptsim.physics.signals.secrecy import is_outage
from swiptsim.policy.rules.base import Decides
from swiptsim.policy.sampling.lattice import Lattice
from swiptsim.policy.sampling.protocol import Links
from swiptsim.policy.sampling.state_counts import SampleSizes
from swiptsim.policy.sampling.states import States, fading_states
from swiptsim.policy.value import VALUES

METRICS = ("outage", "secrecy_rate_bps_hz", "harvested_w", "tx_power_w")
OBJECTIVE_METRIC = {name: kind.metric for name, kind in VALUES.items()}
# With a code, what is delivered of each bound.
DELIVERED = {"outage": "delivery_outage", "secrecy_rate_bps_hz": "secret_throughput_bps_hz"}
# With a constellation. They are means over the blocks that carry a message, whose share is SENT.
BIT_ERRORS = ("ir_ber", "er_ber")
SENT = "sent"

FRESH_LATTICES = 2  # one alone would now and then agree by chance
BATCHES = 16  # of a model's fresh sample
# A solve is refined, or else warns, where its error passes these shares.
OBJECTIVE_LIMIT = 0.01
BUDGET_LIMIT = 0.002
# States are coarse if they span many links, or are few since each takes a search.
COARSE_POWER_LIMIT = 0.005
COARSE_HARVEST_LIMIT = 0.01
LARGEST_PERCENTAGE = 0.9  # a larger error is told as it is, and not as a share
# What no sampled state shows is rarer than about this: three in the fewest states of a solve.
UNSEEN_SHARE = 1e-4

# A theory of the protocol is the mean of independent samples, whose scatter gives its error.
FIRST_SEED = 1000  # tables are fitted on seeds near 0
LEAST_SAMPLES = 8
# More samples are taken until the errors are below these shares of the metrics.
OBJECTIVE_ERROR = 0.008
BUDGET_ERROR = 0.0016
UPPER_QUANTILE = 0.975  # of a two-sided 95 % interval
UNSEEN_EVENTS = 3  # the 95 % bound on the expected count of a cause that never showed

Metrics = dict[str, float]
Parts = Iterable[tuple[float, States, Decision]]  # states, their decisions, and the share of time
Score = Callable[[States, Decision], Array]  # some states' part of each metric's mean


def decided(rule: Decides, samples: Iterable[States]) -> Parts:
    """For each chunk of the samples and each time-shared choice: its share, and its decisions."""
    for sample in samples:
        for chunk in sample.chunks():
            known = chunk.known
            for share, decision in rule.each_choice(known.estimates, known.age):
                yield share, chunk, decision


def mean_of(score: Score, parts: Parts) -> Array:
    return np.sum([share * score(states, decision) for share, states, decision in parts], axis=0)


@dataclass(frozen=True)
class Scoring:
    """The four metrics, and where they apply each ER's harvest, the IR's, and the bit errors.

    Attributes:
        receivers: The true ones, which a policy may not have planned for.
        objective: The metric that the policy serves.
        er_names: Empty for the paper's one ER.
        alike: Groups of the numbers of ERs that harvest the same on average.
        demand_shares: For each of `harvest_names`, its demand over the common one.
        further: The further flows that are bounded.
    """

    receivers: Receivers
    average_power: float
    peak: float
    target_rate: float
    objective: str
    er_names: Sequence[str]
    alike: Sequence[Sequence[int]]
    demand_shares: Sequence[float]
    further: Sequence[str] = ()

    @property
    def names(self) -> list[str]:
        of_ir = [IR_HARVEST] if self.receivers.splitter else []
        of_bits = BIT_ERRORS if self.receivers.constellation else ()
        further = [FLOWS[flow].metric for flow in self.further]
        return [*METRICS, *self._of_each_er, *of_ir, *further, *of_bits]

    @property
    def _summed(self) -> list[str]:
        return [*self.names, SENT] if self.receivers.constellation else self.names

    @property
    def harvest_names(self) -> list[str]:
        """The metric of each ER's harvest, and then of a priced IR's."""
        return [*(self._of_each_er or ["harvested_w"]), IR_HARVEST][: len(self.demand_shares)]

    def harvest_rows(self, theory: Metrics) -> Array:
        """The mean of each row of that flow. An ER's antennas share its harvest evenly."""
        antennas = [rows.stop - rows.start for rows in self.receivers.listeners.ers]
        antennas += [1] * (len(self.harvest_names) - len(antennas))
        return np.divide([theory[name] for name in self.harvest_names], antennas).repeat(antennas)

    @property
    def _of_each_er(self) -> list[str]:
        return [er_metric(name, "harvested_w") for name in self.er_names]

    def in_states(self, states: States, decision: Decision) -> tuple[Array, ...]:
        """Each of `_summed` in each state: X of equation (10), R of (6), Q of (7), and p."""
        outcomes = states.outcomes(self.receivers, decision.capped(self.peak))
        rate = outcomes.secrecy_rate
        harvests = self.receivers.each_harvest(outcomes.er_harvest)
        each = list(harvests[: len(self.er_names)])
        if self.receivers.splitter:
            each.append(outcomes.ir_harvest)
        each += [FLOWS[flow].of(outcomes) for flow in self.further]
        if self.receivers.constellation:
            sent = outcomes.has_message
            each += [sent * outcomes.ir_ber, sent * outcomes.er_ber, sent]
        outage = is_outage(rate, self.target_rate)
        return outage, rate, self.receivers.mean_over_harvesters(harvests), outcomes.power, *each

    def score(self, states: States, decision: Decision) -> Array:
        """These states' part of each metric's mean: equations (9), (11) and (8), and E[p]."""
        metrics = self.in_states(states, decision)
        return np.array([np.sum(states.weight * values) for values in metrics])

    def theory(self, parts: Parts) -> Metrics:
        means = dict(zip(self._summed, mean_of(self.score, parts).tolist(), strict=True))
        theory, _ = self._with_ratios(means, dict.fromkeys(means, 0.0))
        return theory | {"outage": min(theory["outage"], 1.0)}  # rounding may take it past 1

    def sampled(
        self, parts_of: Callable[[int], Parts], sizes: SampleSizes
    ) -> tuple[Metrics, Metrics]:
        """The theory on a sample of the protocol for each seed, and its 95 % half-widths."""
        wanted = dict.fromkeys(["tx_power_w", "harvested_w"], BUDGET_ERROR)
        wanted[self.objective] = OBJECTIVE_ERROR

        def means_of(seed: int) -> Array:
            return mean_of(self.score, parts_of(seed))

        return self._with_ratios(*sampled_means(means_of, self._summed, wanted, ["outage"], sizes))

    def _with_ratios(self, means: Metrics, errors: Metrics) -> tuple[Metrics, Metrics]:
        if not self.receivers.constellation:
            return means, errors
        return when_sent(means, errors, {name: name for name in BIT_ERRORS})

    def averaged_over_alike(self, metrics: Metrics) -> Metrics:
        """With one harvest for ERs that are alike, and differ only on finite states."""
        names = self.harvest_names
        means: Metrics = {}
        for group in self.alike:
            harvest = fmean(metrics[names[row]] for row in group)
            means |= {names[row]: harvest for row in group}
        return metrics | means

    def rare_deviations(self, states: States, decision: Decision) -> dict[str, Array]:
        """Per metric, how far below and above its mean lie the states that make it vary.

        With a high peak, much of the harvest may come from blocks so rare that a run sees none.
        """
        deviations = {}
        for name, values in zip(self._summed, self.in_states(states, decision), strict=True):
            excess = values - np.sum(states.weight * values)
            variance = states.weight * excess**2
            below = np.sum(variance * np.maximum(-excess, 0))
            above = np.sum(variance * np.maximum(excess, 0))
            deviations[name] = np.array([below, above]) / (variance.sum() or 1)
        return {name: deviations[name] for name in self.names if name not in BIT_ERRORS}

    def lattice_error(self, links: Links, rule: Decides, theory: Metrics, count: int) -> Metrics:
        """Per metric, the furthest that shifted lattices of `count` states come from the theory.

        A model's states are independent, so there it is the 95 % half-width of their mean.
        """
        if links.trace is not None:
            return dict.fromkeys(theory, 0.0)  # a trace's rows are the distribution itself

        def fresh(size: int, shift: int) -> list[float]:
            states = fading_states(links, Lattice(size, shift, all_tails=True))
            own = self.averaged_over_alike(self.theory(decided(rule, [states])))
            return [own.get(name, 0.0) for name in theory]  # a ratio is missing if nothing is sent

        if links.rows:
            parts = [fresh(count // BATCHES, shift) for shift in range(1, BATCHES + 1)]
            spread = half_width(np.array(parts))
        else:
            others = [fresh(count, shift) for shift in range(1, FRESH_LATTICES + 1)]
            spread = np.abs(np.subtract(others, list(theory.values()))).max(axis=0)
        errors = dict(zip(theory, spread.tolist(), strict=True))
        # A metric that was 0 in every sampled state need not always be.
        received = fmean(links.means[1:]) * self.average_power
        sizes = {"outage": 1.0, "secrecy_rate_bps_hz": 1.0, "tx_power_w": self.average_power}
        sizes |= dict.fromkeys(BIT_ERRORS, 1.0)
        sizes[IR_HARVEST] = links.means[0] * self.average_power
        unseen = [name for name in theory if links.is_sampled and not theory[name] + errors[name]]
        return errors | {name: UNSEEN_SHARE * sizes.get(name, received) for name in unseen}

    def excess_errors(
        self, theory: Metrics, error: Metrics, demand: float, is_coarse: bool
    ) -> list[str]:
        """Each error that is past its limit, in words. `demand` is the common one, in W."""
        power_limit = COARSE_POWER_LIMIT if is_coarse else BUDGET_LIMIT
        harvest_limit = COARSE_HARVEST_LIMIT if is_coarse else BUDGET_LIMIT
        limits = [
            ("the objective", self.objective, theory[self.objective], OBJECTIVE_LIMIT),
            ("the power budget", "tx_power_w", self.average_power, power_limit),
        ]
        harvests = [
            ("the harvest", name, max(share * demand, theory[name]), harvest_limit)
            for name, share in zip(self.harvest_names, self.demand_shares, strict=True)
            if share * demand
        ]
        limits += sorted(harvests, key=lambda limit: error[limit[1]] / limit[2])[-1:]  # the worst
        return [
            _in_words(error[name], what, size, unit=" W" if name.endswith("_w") else "")
            for what, name, size, limit in limits
            # More states would hardly show what none of these did.
            if error[name] > limit * size and (theory[name] or error[name] != UNSEEN_SHARE)
        ]


def _in_words(error: float, what: str, size: float, unit: str) -> str:
    if error < LARGEST_PERCENTAGE * size:
        return f"{100 * error / size:.2g} % of {what}"
    return f"{error:.2g}{unit}, against {size:.2g}{unit} of {what} itself"


def sampled_means(
    means_of: Callable[[int], Array],
    names: Sequence[str],
    wanted: Mapping[str, float],
    proportions: Sequence[str],
    sizes: SampleSizes,
) -> tuple[Metrics, Metrics]:
    """Metrics on fresh samples, and the half-width of each 95 % interval.

    Args:
        means_of: From a seed to the metrics on one sample.
        names: Of those metrics, in order.
        wanted: More samples are taken until these metrics' errors are below these shares of them.
        proportions: The metrics that are shares of the blocks.
    """
    samples: list[Array] = []
    while len(samples) < sizes.most_checks:
        for _ in range(LEAST_SAMPLES):
            samples.append(means_of(FIRST_SEED + len(samples)))
        metrics = dict(zip(names, np.mean(samples, axis=0).tolist(), strict=True))
        errors = dict(zip(names, half_width(np.array(samples)).tolist(), strict=True))
        if all(errors[name] <= share * metrics[name] for name, share in wanted.items()):
            break
    for name in proportions:
        metrics[name] = min(metrics[name], 1.0)
        errors[name] = max(errors[name], UNSEEN_EVENTS / (len(samples) * sizes.check))
    return metrics, errors


def when_sent(
    means: Metrics, errors: Metrics, ratios: Mapping[str, str]
) -> tuple[Metrics, Metrics]:
    """With these ratios of a mean over that of SENT, if any block is sent, and without SENT."""
    sent = means[SENT]
    kept = [name for name in means if name != SENT and name not in ratios]
    metrics = {name: means[name] for name in kept}
    own_errors = {name: errors[name] for name in kept}
    for name, of_all in ratios.items() if sent else ():
        metrics[name] = means[of_all] / sent
        own_errors[name] = min((errors[of_all] + metrics[name] * errors[SENT]) / sent, 1.0)
    return metrics, own_errors


def half_width(samples: Array) -> Array:
    """Of the 95 % interval of the mean of independent rows."""
    quantile = stdtrit(len(samples) - 1, UPPER_QUANTILE)
    return np.asarray(quantile * samples.std(axis=0, ddof=1) / math.sqrt(len(samples)))
