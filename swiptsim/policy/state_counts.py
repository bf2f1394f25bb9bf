"""How many fading states a solve takes, by what each one costs."""

from swiptsim.scenario.schema import Scenario

# Sizes of lattices, which are Fibonacci numbers.
ROUGH = 2584  # enough to find the neighbourhood of the multipliers
COARSE = 28_657  # for non-linear harvesters, whose states cost the most
USUAL = 75_025  # gives the paper's rate to 2e-5 bit/s/Hz
FINE = 317_811  # for outage, which is a step
FINEST = 1_346_269  # the most that a solve may take
# Ratios of peak to average power. The higher it is, the fewer states get the power.
HIGH_PEAK = 30
VERY_HIGH_PEAK = 1000
MANY_CHANNELS = 40  # antennas times receivers, from which drawing the states takes seconds


def is_sampled(scenario: Scenario) -> bool:
    """Whether the links are too many for a lattice, so that Sobol points take its place."""
    return len(scenario.receivers) * scenario.tx.antennas > 1 and not scenario.trace


def is_searched(scenario: Scenario) -> bool:
    """Whether each state's decision takes a search, which costs a hundred times a closed form."""
    has_null_space = scenario.beams == "null-space" and scenario.policy.fixed_alpha != 0
    return scenario.er_sends_pilots and (scenario.beams == "optimal" or has_null_space)


def state_count(scenario: Scenario) -> int:
    """How many states a solve starts with. It takes more if its error is too large."""
    return min(_states_needed(scenario), most_states(scenario))


def _states_needed(scenario: Scenario) -> int:
    peak_to_average = scenario.tx.peak_power / scenario.tx.average_power
    # A state costs some thirty times as much with a curved harvester, and more with a search.
    linear = scenario.harvester.is_linear and not is_searched(scenario)
    if peak_to_average > VERY_HIGH_PEAK:
        return FINEST if linear else FINE
    if peak_to_average > HIGH_PEAK:
        return FINE if linear else USUAL
    if not linear:
        return COARSE
    if is_sampled(scenario):
        return USUAL
    # Outage is a step, and needs more states than the smooth rate; each costs less, too.
    return FINE if scenario.policy.objective == "outage" else USUAL


def most_states(scenario: Scenario) -> int:
    """How far a solve may refine, which is less where a state costs more."""
    is_curved = not scenario.harvester.is_linear
    if not is_sampled(scenario):
        return FINE if is_curved else FINEST
    if is_curved or scenario.tx.antennas * len(scenario.links) > MANY_CHANNELS:
        return COARSE
    return USUAL if is_searched(scenario) else FINE
