"""A burst's record, boiled down to one value per block. Keys and samples are not kept."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swiptsim.metering.samples import measured
from swiptsim.physics.arrays import Array, gain_of, stacked
from swiptsim.physics.beams.beamformers import squared_norm, through
from swiptsim.physics.decision import Decision
from swiptsim.physics.estimates.belief import Belief
from swiptsim.physics.gains import Gains, PerBlock
from swiptsim.physics.key.exchange import same_key
from swiptsim.physics.outcome import Link, Outcomes
from swiptsim.protocol.burst import Burst
from swiptsim.results.folder.log import Columns

NOT_YET = np.empty(0)
MEASURED = ("measured_ir_sinr", "measured_er_sinr", "measured_ir_ber", "measured_er_ber")


@dataclass(frozen=True)
class Observations(PerBlock):
    """The fields of the record that have one value per block, and what follows from the rest."""

    gains: Gains
    estimates: Gains
    u: Array  # the IR's channel on the beam of the Tx's pilot
    ir_u_est: Array
    key_ok: Array  # the IR decoded the key
    key_guessed: Array  # with a row per ER: its best guess was right
    key_cracked: Array  # likewise: one of its trials was
    power: Array
    alpha: Array
    harvested: Array  # with a row per ER
    weight: Array | None = None
    norms: Array | None = None  # with antennas: |u|², and then each |v|²
    estimated_norms: Array | None = None
    tilt: Array | None = None
    split: Array | None = None
    further: Array | None = None
    status: Array | None = None
    ir_harvested: Array | None = None
    message_error: Array | None = None  # |u − ũ|² on the message's beam, if that is its own
    measured_ir_sinr: Array | None = None  # from samples; NaN in blocks without them
    measured_er_sinr: Array | None = None
    measured_ir_ber: Array | None = None
    measured_er_ber: Array | None = None
    key_power: Array | None = None
    lam: Array | None = None
    mu: Array | None = None
    codeword_rate: Array | None = None
    redundancy: Array | None = None
    ir_length_term: Array | None = None
    er_length_term: Array | None = None

    @property
    def decision(self) -> Decision:
        """The gains are those that it has left."""
        return Decision(self.power, self.alpha, self.tilt, self.split, self.further)

    @property
    def columns(self) -> Columns:
        """For a checkpoint, with names such as "gains.h"."""
        columns = self.arrays
        for part in ("gains", "estimates"):
            columns |= {f"{part}.{name}": own for name, own in columns.pop(part).arrays.items()}
        return columns

    @classmethod
    def restored(cls, columns: Columns) -> "Observations":
        fields: dict[str, Any] = dict(columns)
        for part in ("gains", "estimates"):
            names = [name for name in fields if name.startswith(f"{part}.")]
            fields[part] = Gains(**{name.partition(".")[2]: fields.pop(name) for name in names})
        return cls(**fields)


def observe_undecided(burst: Burst) -> Observations:
    """What is settled once the key has arrived, whatever the Tx then decides."""
    return Observations(**_undecided(burst), power=NOT_YET, alpha=NOT_YET, harvested=NOT_YET)


def observe(burst: Burst) -> Observations:
    record = burst.record
    decision = record.tx.decision
    fields = _undecided(burst)
    if burst.scenario.waveform.every:
        fields |= measured(burst, fields["key_cracked"])
    if decision.multipliers:
        fields["lam"], fields["mu"] = np.outer(decision.multipliers, np.ones(burst.count))
    if record.tx.rates:
        fields["codeword_rate"], fields["redundancy"] = record.tx.rates
    fields["ir_harvested"] = record.ir.harvested
    harvested = stacked([er.harvested for er in record.ers])
    return Observations(**fields, **decision.arrays, harvested=harvested)


def foresee(
    span: Burst, undecided: Observations, belief: Belief, decision: Decision
) -> Observations:
    """What will be observed of these decisions, but for what is measured from samples."""
    decision = span.setup.in_force(decision)
    outcomes = Outcomes(Link(span.setup.receivers, undecided.gains), decision)
    fields: dict[str, Any] = dict.fromkeys(MEASURED, np.full(span.count, np.nan))
    if span.scenario.ir.harvests:
        fields["ir_harvested"] = outcomes.ir_harvest
    if span.scenario.code:
        rates = span.setup.coder.rates(belief, decision, span.data_symbols)
        fields["codeword_rate"], fields["redundancy"] = rates
    return replace(undecided, **fields, **decision.arrays, harvested=outcomes.er_harvest)


def _undecided(burst: Burst) -> dict[str, Any]:
    record = burst.record
    air = record.air
    key_ok, key_guessed, key_cracked = _key_outcomes(burst)
    fields: dict[str, Any] = {
        "gains": air.gains,
        "estimates": record.tx.belief.estimates,
        "weight": air.weight,
        "u": air.pilot_u,
        "ir_u_est": record.ir.u_est,
        "key_ok": key_ok,
        "key_guessed": key_guessed,
        "key_cracked": key_cracked,
        "key_power": record.tx.key_power,
        "estimated_norms": record.tx.estimated_norms,
    }
    if len(air.u) > 1:
        fields["norms"] = np.vstack([squared_norm(air.u), squared_norm(air.v)])
    if burst.setup.tx_pilots > 1:
        u = through(air.u, record.tx.beams.message)
        fields["message_error"] = gain_of(u - record.ir.message_u_est)
    if air.length_terms is not None:
        fields["ir_length_term"], fields["er_length_term"] = air.length_terms
    return fields


def _key_outcomes(burst: Burst) -> tuple[Array, Array, Array]:
    """Whether the key was decoded, and whether each ER guessed it and cracked it."""
    sent = burst.record.tx.key
    decoded = burst.record.ir.key
    guessed, cracked = np.zeros((2, len(burst.record.ers), burst.count), bool)
    if sent is None or decoded is None or not burst.setup.er_listens:
        return np.ones(burst.count, bool), guessed, cracked
    for row, er in enumerate(burst.record.ers):
        if er.guessed_key is None:  # it is trusted
            continue
        guessed[row] = same_key(er.guessed_key, sent)
        if er.tried_keys is not None:
            cracked[row] = (er.tried_keys == sent).all(axis=1).any(axis=0)
        elif burst.setup.ers[row].tries_all:
            cracked[row] = True
    return same_key(decoded, sent), guessed, cracked
