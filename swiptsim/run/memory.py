"""The memory that a run needs however short its log is. The sizes were measured, in bytes."""

from swiptsim.errors import InputError
from swiptsim.physics.channels.surface import SHEET_NUMBERS
from swiptsim.scenario.tables.settings import Settings

MAX_BYTES = 3.3e9  # leaves room for Python and the libraries within 4 GB
PER_CHANNEL = 170_000  # a page of its fading, and its share of the pilots' noise
PER_KEY_SYMBOL = 2**16  # a page of its noise, at each receiver
PER_PATH, PER_PATH_AND_TONE = 100, 40  # by way of a surface, in the blocks of one sheet
PER_SAMPLE = 72  # of a waveform; each antenna and each ER add to that:
PER_SAMPLE_AND_ANTENNA = 28
PER_SAMPLE_AND_ER = 20
PER_SAMPLE_AND_COPY = 8  # an ER's samples are copied to cancel the AN, and again to pool them
PER_CODE_BLOCK = 120  # of the sample that a code's margins come from
PER_CODE_BLOCK_AND_ER = 56
PER_CODE_BLOCK_AND_ER_ON_TWO_BEAMS = 115  # the AN then has gains of its own


def check_memory(scenario: Settings, code_blocks: int = 0) -> None:
    """Refuse a set-up that needs too much, and name the largest need.

    Args:
        code_blocks: The size of its code's largest sample.
    """
    needs = memory_needs(scenario, code_blocks)
    total = sum(needs.values())
    if total > MAX_BYTES:
        largest = max(needs, key=lambda cause: needs[cause])
        raise InputError(
            f"{largest}. The run would need about {total / 1e9:.2f} GB of memory, "
            f"over the limit of {MAX_BYTES / 1e9:g} GB"
        )


def memory_needs(scenario: Settings, code_blocks: int) -> dict[str, float]:
    """The bytes for the draws, the waveform and the code, each by what to say if it is too much."""
    antennas = scenario.tx.antennas
    ers = len(scenario.er_antennas)
    needs: dict[str, float] = {}

    channels = antennas * scenario.key.tones * len(scenario.links)
    key_symbols = scenario.frame().key * len(scenario.links)
    cause = (
        f"tx.antennas: times key.tones and the receivers, that makes {channels:,} channels; "
        "lower one of them, or key.bits"
    )
    needs[cause] = channels * PER_CHANNEL + key_symbols * PER_KEY_SYMBOL

    samples = scenario.frame().symbols if scenario.waveform.every else 0
    copies = any(er.key_trials for er in scenario.receivers) + scenario.er.collude
    per_er = PER_SAMPLE_AND_ER + copies * PER_SAMPLE_AND_COPY
    cause = (
        f"waveform.every: a block's {samples:g} samples are kept for each antenna ({antennas}) "
        f"and each ER ({ers}); shorten protocol.block, use fewer, or switch the waveform off"
    )
    needs[cause] = samples * (PER_SAMPLE + antennas * PER_SAMPLE_AND_ANTENNA + ers * per_er)

    if surface := scenario.surface:
        paths = max(SHEET_NUMBERS, (1 + surface.elements) * antennas) * len(scenario.links)
        cause = f"surface.elements: each has a path for {channels:,} channels; use fewer of either"
        needs[cause] = paths * (PER_PATH + scenario.key.tones * PER_PATH_AND_TONE)

    on_one_beam = scenario.beamformer.is_shared
    per_er = PER_CODE_BLOCK_AND_ER if on_one_beam else PER_CODE_BLOCK_AND_ER_ON_TWO_BEAMS
    cause = (
        f"code: its margins come from a sample of {code_blocks:,} blocks for each ER ({ers}); "
        "raise code.max_leakage and code.max_failure, or use fewer ERs"
    )
    needs[cause] = code_blocks * (PER_CODE_BLOCK + ers * per_er)
    return needs
