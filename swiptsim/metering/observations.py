"""A burst's record, boiled down to one value per block. Keys and samples are not kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.key import same_key
from swiptsim.physics.waveform import measure_sinr, scaled
from swiptsim.protocol.burst import Burst
from swiptsim.results.log import Columns

NOT_YET = np.empty(0)


@dataclass
class Observations:
    """The fields of the record that have one value per block, and what follows from the rest."""

    u: Array
    v: Array
    h_est: Array
    g_est: Array
    power: Array
    alpha: Array
    ir_u_est: Array
    harvested: Array
    key_ok: Array  # the IR decoded the key
    key_guessed: Array  # the ER's best guess was right
    key_cracked: Array  # one of the ER's trials was, so that it cancels the AN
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
        return Observations(**{name: values[blocks] for name, values in self.columns.items()})


def observe_undecided(burst: Burst) -> Observations:
    """What is settled once the key has arrived, whatever the Tx then decides."""
    record = burst.record
    key_ok, key_guessed, key_cracked = _key_outcomes(burst)
    seen = Observations(
        u=record.air.u,
        v=record.air.v,
        h_est=record.tx.h_est,
        g_est=record.tx.g_est,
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
    seen.harvested = record.er.harvested
    if burst.scenario.waveform.every:
        seen.measured_ir_sinr = _measured_ir_sinr(burst)
        seen.measured_er_sinr = _measured_er_sinr(burst, seen.key_cracked)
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
            seen.h_est, seen.g_est, span.pilot_age, power, alpha, span.data_symbols
        )
    return seen


def join(parts: Sequence[Observations]) -> Observations:
    """Those of consecutive bursts as one."""
    names = parts[0].columns
    return Observations(**{n: np.concatenate([getattr(part, n) for part in parts]) for n in names})


def _key_outcomes(burst: Burst) -> tuple[Array, Array, Array]:
    """Whether the key was decoded, guessed and cracked."""
    sent = burst.record.tx.key
    decoded = burst.record.ir.key
    er = burst.record.er
    never = np.zeros(burst.count, bool)
    if sent is None or decoded is None or er.guessed_key is None:
        return ~never, never, never
    cracked = ~never if burst.setup.er_tries_all else never
    if er.tried_keys is not None:
        cracked = (er.tried_keys == sent).all(axis=1).any(axis=0)
    return same_key(decoded, sent), same_key(er.guessed_key, sent), cracked


def _measured_ir_sinr(burst: Burst) -> Array:
    return _measured_sinr(burst, burst.record.ir.cleaned_samples, burst.record.air.u)


def _measured_er_sinr(burst: Burst, cracked: Array) -> Array:
    air = burst.record.air
    an = burst.record.tx.an
    samples = air.er_samples
    if samples is not None and an is not None and cracked[burst.sampled].any():
        samples = samples - scaled(an, (air.v * cracked)[burst.sampled])
    return _measured_sinr(burst, samples, air.v)


def _measured_sinr(burst: Burst, samples: Array | None, channel: Array) -> Array:
    sinr = np.full(burst.count, np.nan)
    message = burst.record.tx.message
    if samples is not None and message is not None:
        rows = burst.sampled
        lengths = burst.data_symbols[rows].astype(int)
        sinr[rows] = measure_sinr(samples, message, channel[rows], lengths)
    return sinr
