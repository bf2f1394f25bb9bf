"""Everything that was done and heard in one burst. Each node fills in its own part.

Unless a field says otherwise, it has one value per block. Keys and key symbols have a row per
symbol and a column per block. Samples have a row for each block with the waveform on. A field that
may be None is so where its phase did not take place.
"""

from dataclasses import dataclass, field

from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.beamformers import Beams
from swiptsim.physics.decision import Decision
from swiptsim.physics.estimates.belief import Belief
from swiptsim.physics.gains import Gains
from swiptsim.physics.signals.secrecy import Rates


@dataclass(slots=True)
class AirRecord:
    """What only the medium knows."""

    u: Array  # the true complex channel to the IR, with a row per antenna
    v: Array  # and to the ERs, with a further axis in front
    weight: Array | None  # with importance sampling: how much each block counts
    pilot_u: Array = field(init=False)  # the IR's channel on the beam of the Tx's pilot
    gains: Gains = field(init=False)  # through the Tx's beams
    # Each one's phase, sender and receivers.
    transmissions: list[tuple[str, str, tuple[str, ...]]] = field(default_factory=list)
    er_samples: list[Array] | None = None  # the data phase as it reaches each ER
    length_terms: Array | None = None  # Z of a finite code, with a row for the IR and the ERs


@dataclass(slots=True)
class TxRecord:
    belief: Belief = field(init=False)
    estimated_norms: Array | None = None  # with antennas: |û|², and then each |v̂|²
    decision: Decision = field(init=False)
    beams: Beams = field(init=False)  # of the data phase
    rates: Rates | None = None  # those that it committed to, if it has a code
    key: Array | None = None  # the key that it sent
    key_power: Array | None = None  # its symbols' mean power in W, if that may not be key.power
    ranks: Array | None = None  # of a constellation's symbols, with a further axis in front
    message: Array | None = None  # samples of √((1−α)p)·s0
    an: Array | None = None  # samples of √(αp)·s1, if the AN has a key


@dataclass(slots=True)
class IrRecord:
    u_est: Array = field(init=False)  # ũ, its own estimate of its channel
    message_u_est: Array | None = None  # the same on the message's beam, if it decodes with that
    key_symbols: Array | None = None  # as received
    key: Array | None = None  # as decoded
    harvested: Array | None = None  # in W, during the data phase
    samples: Array | None = None  # the data phase as received, after any power splitter
    cleaned_samples: Array | None = None  # the same less its copy of the AN
    ranks: Array | None = None  # of a constellation's symbols, as detected


@dataclass(slots=True)
class ErRecord:
    harvested: Array = field(init=False)  # in W, during the data phase
    key_symbols: Array | None = None  # as overheard
    guessed_key: Array | None = None  # its best guess
    tried_keys: Array | None = None  # its likeliest keys, along an extra first axis


@dataclass(slots=True)
class BurstRecord:
    ers: list[ErRecord]
    air: AirRecord = field(init=False)
    tx: TxRecord = field(default_factory=TxRecord)
    ir: IrRecord = field(default_factory=IrRecord)
