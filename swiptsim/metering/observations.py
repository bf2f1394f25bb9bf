"""A burst's record, boiled down to one value per block. Keys and samples are not kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from swiptsim.metering.samples import measured_er_sinr, measured_ir_sinr
from swiptsim.physics.arrays import Array, gain_of, stacked
from swiptsim.physics.gains import Gains
from swiptsim.physics.key import same_key
from swiptsim.protocol.burst import Burst
from swiptsim.results.log import Columns

NOT_YET = np.empty(0)
PER_ER = ("v", "g_est", "harvested", "key_guessed", "key_cracked")


@dataclass
class Observations:
    """The fields of the record that have one value per block, and what follows from the rest.

    Those named in PER_ER have a row per ER.
    """

    u: Array
    v: Array
    h_est: Array
    g_est: Array
    power: Array
    alpha: Array
    ir_u_est: Array
    harvested: Array
    key_ok: Array  # the IR decoded the key
    key_guessed: Array  # an ER's best guess was right
    key_cracked: Array  # one of its trials was
    measured_ir_sinr: Array | None = None  # from samples; NaN in blocks without them
    measured_er_sinr: Array | None = None
    key_power: Array | None = None
    lam: Array | None = None
    mu: Array | None = None
    codeword_rate: Array | None = None
    redundancy: Array | None = None
    ir_length_term: Array | None = None
    er_length_term: Array | None = None

    @property
    def columns(self) -> Columns:
        return {name: values for name, values in vars(self).items() if values is not None}

    def part(self, blocks: slice) -> "Observations":
        return Observations(**{name: values[..., blocks] for name, values in self.columns.items()})

    @property
    def estimates(self) -> Gains:
        return Gains(self.h_est, self.g_est)

    @classmethod
    def restored(cls, columns: Columns) -> "Observations":
        """From a checkpoint, which may have one ER's values without their row."""
        return cls(**columns | {name: np.atleast_2d(columns[name]) for name in PER_ER})


def observe_undecided(burst: Burst) -> Observations:
    """What is settled once the key has arrived, whatever the Tx then decides."""
    record = burst.record
    key_ok, key_guessed, key_cracked = _key_outcomes(burst)
    seen = Observations(
        u=record.air.u,
        v=record.air.v,
        h_est=record.tx.estimates.h,
        g_est=record.tx.estimates.g,
        power=NOT_YET,
        alpha=NOT_YET,
        ir_u_est=record.ir.u_est,
        harvested=NOT_YET,
        key_ok=key_ok,
        key_guessed=key_guessed,
        key_cracked=key_cracked,
        key_power=record.tx.key_power,
    )
    if record.air.length_terms is not None:
        seen.ir_length_term, seen.er_length_term = record.air.length_terms
    return seen


def observe(burst: Burst) -> Observations:
    record = burst.record
    seen = observe_undecided(burst)
    seen.power = record.tx.power
    seen.alpha = record.tx.alpha
    seen.harvested = stacked([er.harvested for er in record.ers])
    if burst.scenario.waveform.every:
        seen.measured_ir_sinr = measured_ir_sinr(burst)
        seen.measured_er_sinr = measured_er_sinr(burst, seen.key_cracked)
    if record.tx.multipliers:
        lam, mu = record.tx.multipliers
        seen.lam = np.full(burst.count, lam)
        seen.mu = np.full(burst.count, mu)
    if record.tx.rates:
        seen.codeword_rate, seen.redundancy = record.tx.rates
    return seen


def foresee(span: Burst, undecided: Observations, power: Array, alpha: Array) -> Observations:
    """What will be observed of these decisions, but for what is measured from samples."""
    seen = replace(undecided, power=power, alpha=alpha)
    seen.harvested = span.setup.harvester(gain_of(seen.v) * power)
    seen.measured_ir_sinr = seen.measured_er_sinr = np.full(span.count, np.nan)
    if span.scenario.code:
        seen.codeword_rate, seen.redundancy = span.setup.coder.rates(
            seen.estimates, span.pilot_age, power, alpha, span.data_symbols
        )
    return seen


def join(parts: Sequence[Observations]) -> Observations:
    """Those of consecutive bursts as one."""
    columns = {name: [getattr(part, name) for part in parts] for name in parts[0].columns}
    return Observations(**{name: np.concatenate(each, axis=-1) for name, each in columns.items()})


def _key_outcomes(burst: Burst) -> tuple[Array, Array, Array]:
    """Whether the key was decoded, and whether each ER guessed it and cracked it."""
    sent = burst.record.tx.key
    decoded = burst.record.ir.key
    guessed, cracked = np.zeros((2, len(burst.record.ers), burst.count), bool)
    if sent is None or decoded is None or not burst.setup.er_listens:
        return np.ones(burst.count, bool), guessed, cracked
    for row, er in enumerate(burst.record.ers):
        assert er.guessed_key is not None
        guessed[row] = same_key(er.guessed_key, sent)
        if er.tried_keys is not None:
            cracked[row] = (er.tried_keys == sent).all(axis=1).any(axis=0)
        elif burst.setup.ers[row].tries_all:
            cracked[row] = True
    return same_key(decoded, sent), guessed, cracked
