"""Refusing a run that is too large, before any work."""

from swiptsim.coding.assumptions import LEAST_TABLE_BLOCKS, sample_size
from swiptsim.errors import InputError
from swiptsim.model.problem import protocol_of
from swiptsim.physics.channels.fading import MAX_CLUSTERS
from swiptsim.protocol.channels import field_count, fields_per_link
from swiptsim.results.folder.log import machines_memory
from swiptsim.run.memory import check_memory, memory_needs
from swiptsim.scenario.events import timeline
from swiptsim.scenario.schema import Scenario

# However short the run, a field filters 32,768 random numbers and keeps 256 kB of them.
MAX_FIELDS = 1024
PER_PROCESS = 2e8  # bytes for Python and the libraries


def check_run_memory(scenario: Scenario) -> None:
    """As `check_memory`, with the sample that the scenario's code will draw."""
    check_memory(scenario, _code_blocks(scenario))


def runs_that_fit(scenario: Scenario) -> int:
    """How many processes can play this set-up in half of the machine's memory."""
    each = PER_PROCESS + sum(memory_needs(scenario, _code_blocks(scenario)).values())
    return max(int(machines_memory() / 2 / each), 1)


def _code_blocks(scenario: Scenario) -> int:
    if not scenario.code or not scenario.code.margins or scenario.knows_channels:
        return 0
    protocol = protocol_of(scenario)
    largest_share = max(map(protocol.share_of, protocol.age_groups()))
    return round(largest_share * max(sample_size(scenario), LEAST_TABLE_BLOCKS))


def check_field_count(scenario: Scenario) -> None:
    """Refuse a run that would need too much memory, or too many fields at any time."""
    check_run_memory(scenario)
    tones = scenario.key.tones
    if fields_per_link(scenario) * len(scenario.links) * MAX_CLUSTERS <= MAX_FIELDS:
        return
    changes = timeline(scenario, scenario.policy.kind.learns)
    later = [setup for event, setup in changes if scenario.block_at(event.at) < scenario.blocks]
    most = max(map(field_count, [scenario, *later]))
    if most > MAX_FIELDS and scenario.tx.antennas > 1:
        raise InputError(
            f"tx.antennas: with Doppler on these links, they need {most} fading processes, and the "
            f"limit is {MAX_FIELDS}; use fewer antennas or tones, lower m, or leave out doppler"
        )
    if most > MAX_FIELDS:
        per_tone = most // tones
        raise InputError(
            f"key.tones: with Doppler on these links, each of {tones} tones needs {per_tone} "
            f"fading processes, and the limit is {MAX_FIELDS} in all; use at most "
            f"{MAX_FIELDS // per_tone} tones, lower m, or leave out doppler"
        )
