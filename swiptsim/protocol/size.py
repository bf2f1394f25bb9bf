"""Refusing a run that is too large, before any work."""

from swiptsim.coding.assumptions import LEAST_TABLE_BLOCKS, sample_size
from swiptsim.model.problem import protocol_of
from swiptsim.scenario.memory import check_memory, machines_memory, needed_memory
from swiptsim.scenario.schema import Scenario

PER_PROCESS = 2e8  # bytes for Python and the libraries


def check_run_memory(scenario: Scenario) -> None:
    """As `check_memory`, with the sample that the scenario's code will draw."""
    check_memory(scenario, _code_blocks(scenario))


def runs_that_fit(scenario: Scenario) -> int:
    """How many processes can play this set-up in half of the machine's memory."""
    each = PER_PROCESS + needed_memory(scenario, _code_blocks(scenario))
    return max(int(machines_memory() / 2 / each), 1)


def _code_blocks(scenario: Scenario) -> int:
    is_exact = scenario.protocol.ideal and all(scenario.heard)
    if not scenario.code or not scenario.code.margins or is_exact:
        return 0
    protocol = protocol_of(scenario)
    largest_share = max(map(protocol.share_of, protocol.age_groups()))
    return round(largest_share * max(sample_size(scenario), LEAST_TABLE_BLOCKS))
