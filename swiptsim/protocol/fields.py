"""What Doppler fading costs: one scattered field per tone, antenna, link and cluster."""

from swiptsim.errors import InputError
from swiptsim.model.links import clusters_of
from swiptsim.physics.channels.fading import MAX_CLUSTERS
from swiptsim.physics.draws import PAGE
from swiptsim.protocol.size import check_run_memory
from swiptsim.scenario.events import timeline
from swiptsim.scenario.schema import Scenario

# However short the run, a field filters 32,768 random numbers and keeps 256 kB of them.
MAX_FIELDS = 1024
FIELDS_PER_PAGE = 64  # a page of more tones or fields than this may take seconds


def _per_link(scenario: Scenario) -> int:
    return scenario.key.tones * scenario.tx.antennas


def field_count(scenario: Scenario) -> int:
    moving = [link for link in scenario.links if link.doppler]
    return _per_link(scenario) * sum(clusters_of(scenario, link) for link in moving)


def blocks_at_once(scenario: Scenario) -> int:
    """For how many blocks the channels are worked out together."""
    load = max(
        field_count(scenario), _per_link(scenario) * len(scenario.er_antennas), FIELDS_PER_PAGE
    )
    return max(PAGE * FIELDS_PER_PAGE // load, 1)


def check_field_count(scenario: Scenario) -> None:
    """Refuse a run that would need too much memory, or too many fields at any time."""
    check_run_memory(scenario)
    tones = scenario.key.tones
    if _per_link(scenario) * len(scenario.links) * MAX_CLUSTERS <= MAX_FIELDS:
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
