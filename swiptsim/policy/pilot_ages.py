"""Groups of pilot ages whose estimates are about equally good, and so can share a table."""

import math
from itertools import pairwise

import numpy as np

from swiptsim.scenario.schema import Scenario

AGE_GROUPS = 8
FORGOTTEN = 0.383  # wavelengths after which a channel is unrelated to its past: J0's first zero
LEAST_SHARE = 1 / 16  # a group's sample shrinks with its share of the blocks, but only so far


def age_groups(scenario: Scenario) -> list[range]:
    """Groups widen with age; the last holds every worthless estimate."""
    every = scenario.frame().pilot_every
    useful = every
    if not scenario.recording:
        dopplers = [link.doppler for link in scenario.links if link.doppler]
        lifetime = FORGOTTEN / scenario.protocol.block / min(dopplers) if dopplers else 1
        useful = math.ceil(min(lifetime, every))
    starts = np.ceil(useful * np.linspace(0, 1, AGE_GROUPS) ** 2).astype(int).tolist()
    if not all(link.doppler for link in scenario.links):
        starts.append(1)  # such a link may be forgotten after one block
    return [range(*ends) for ends in pairwise(sorted({*starts, every}))]


def share_of(ages: range, scenario: Scenario) -> float:
    """The share of all blocks that have one of these ages."""
    return len(ages) / scenario.frame().pilot_every
