"""The Tx. It knows the channels only through pilots."""

from dataclasses import dataclass, field

import numpy as np

from swiptsim.physics.arrays import Array, gain_of, stacked
from swiptsim.physics.beams.beamformers import (
    Beams,
    estimated_gains,
    matched_beam,
    squared_norm,
    through,
)
from swiptsim.physics.decision import Decision
from swiptsim.physics.draws import Stream
from swiptsim.physics.estimates.belief import Belief, estimate_channel
from swiptsim.physics.key.exchange import PAPERS_EXCHANGE
from swiptsim.physics.signals.waveform import (
    SeedEnsemble,
    in_null_space,
    in_streams,
    on_beam,
    scaled,
)
from swiptsim.protocol.burst import Burst, Phase, Process
from swiptsim.protocol.medium import Data
from swiptsim.protocol.node import Estimator, Node
from swiptsim.schemes.base import Estimates


@dataclass
class Transmitter(Node):
    keys: Stream
    ensemble: SeedEnsemble
    messages: SeedEnsemble
    ir_channel: Estimator = field(default_factory=Estimator)
    er_channels: Estimator = field(default_factory=Estimator)

    def run(self) -> Process:
        """The policy is asked last, since neither the pilots nor the key depend on its answer."""
        while True:
            burst = yield self.clock.next_burst()
            yield from self.steer_surface(burst)
            u_est = yield from self.hear_ir_pilot(burst)
            v_est = yield from self.hear_er_pilots(burst)
            beams = self.aim_beams(burst, u_est[0], v_est)
            yield from self.send_pilot(burst, beams)
            key = yield from self.send_key(burst, u_est)
            decision = yield from self.decide(burst)
            self.choose_code_rates(burst, decision)
            yield from self.send_data(burst, key, decision, beams.tilted(decision.tilt))

    def steer_surface(self, burst: Burst) -> Phase[None]:
        """From its estimates of the paths, which each receiver's training gives."""
        surface, hops = burst.setup.surface, burst.setup.hops
        if not (surface and hops):
            return
        estimates = []
        for link in surface.steering.trained:
            received = yield self.antenna.receive()
            estimates.append(estimate_channel(received, surface.pilots[link]))
        turns = surface.steering.turns(estimates, hops.coins(burst.start, burst.count))
        yield self.medium.send_turns(burst, turns)

    def hear_ir_pilot(self, burst: Burst) -> Phase[Array]:
        """û, of shape (tones, antennas, blocks). The first tone carries the data."""
        received = yield self.antenna.receive()
        return self.ir_channel.update(burst, received, burst.setup.uplink_pilot)

    def hear_er_pilots(self, burst: Burst) -> Phase[Array | None]:
        """v̂, of shape (ERs, antennas, blocks), if any sends pilots. It is 0 for the others."""
        heard = burst.scenario.heard
        if not any(heard):
            return None
        received = []
        for _ in range(sum(heard)):
            received.append((yield self.antenna.receive()))
        for row, is_heard in enumerate(heard):
            if not is_heard:
                received.insert(row, np.zeros_like(received[0]))
        return self.er_channels.update(burst, stacked(received), burst.setup.er_pilots)

    def aim_beams(self, burst: Burst, u_est: Array, v_est: Array | None) -> Beams:
        """From the estimates alone. It also notes the gains that it expects of them."""
        setup = burst.setup
        record = burst.record.tx
        heard = burst.scenario.heard
        beams = record.beams = setup.scheme.aim(burst.start, u_est, v_est)
        estimates = estimated_gains(u_est, v_est, beams, setup.listeners, setup.mean_g, heard)
        record.belief = Belief(estimates, burst.pilot_age)
        if burst.scenario.code and (predictor := setup.coder.predictor):
            record.belief = predictor.informed(record.belief, u_est, v_est, beams)
        if len(u_est) > 1:
            ers = len(u_est) * estimates.g
            if v_est is not None:
                ers = np.where(np.array(heard)[:, None], squared_norm(v_est), ers)
            record.estimated_norms = np.vstack([squared_norm(u_est), ers])
        return beams

    def send_pilot(self, burst: Burst, beams: Beams) -> Phase[None]:
        yield self.medium.send_tx_pilot(burst, burst.setup.downlink_pilot, beams)

    def send_key(self, burst: Burst, u_est: Array) -> Phase[Array | None]:
        """A fresh key per block, on the beam matched to the IR."""
        if not burst.setup.sends_key:
            return None
        exchange = burst.setup.exchange
        beam = matched_beam(u_est)
        key = burst.record.tx.key = self.keys.take(burst.start, burst.count)
        symbols = exchange.send(key, through(u_est, beam), burst.setup.key_settings)
        if exchange is not PAPERS_EXCHANGE:
            burst.record.tx.key_power = gain_of(symbols).mean(axis=0, dtype=float)
        yield self.medium.send_key(burst, symbols, beam)
        return key

    def decide(self, burst: Burst) -> Phase[Decision]:
        """p and α, from the estimated gains, and the split of an IR that harvests."""
        if burst.setup.scheme.uses_feedback:
            yield from self.clock.let_others_finish()  # a block's outcome needs their keys
        record = burst.record.tx
        estimates = Estimates(burst.start, record.belief.estimates, burst.pilot_age)
        wanted = burst.setup.scheme.decide(estimates)
        record.decision = burst.setup.in_force(wanted)
        return record.decision

    def choose_code_rates(self, burst: Burst, decision: Decision) -> None:
        if burst.scenario.code:
            tx = burst.record.tx
            tx.rates = burst.setup.coder.rates(tx.belief, decision, burst.data_symbols)

    def send_data(
        self, burst: Burst, key: Array | None, decision: Decision, beams: Beams
    ) -> Phase[None]:
        burst.record.tx.beams = beams
        samples = self._waveform(burst, key, decision, beams) if burst.has_samples else None
        data = Data(decision.power, decision.alpha, beams, samples, decision.split)
        yield self.medium.send_data(burst, data)

    def _waveform(self, burst: Burst, key: Array | None, decision: Decision, beams: Beams) -> Array:
        """√((1−α)p)·s0 + √(αp)·s1 on their beams, with s1 from the key and the block's number."""
        record = burst.record.tx
        rows = burst.sampled
        blocks = burst.blocks[rows]
        length = burst.setup.frame.most_data
        power = decision.power[rows]
        alpha = decision.alpha[rows]
        record.message = scaled(self._message(burst, blocks, length), np.sqrt((1 - alpha) * power))
        samples = on_beam(record.message, beams.message, rows)
        if beams.streams is not None:
            noise = self.ensemble.samples(blocks, len(beams.streams) * length)
            return samples + in_streams(noise, beams.streams[..., rows], alpha * power)
        if beams.an is None:
            noise = self.ensemble.samples(blocks, len(samples) * length)
            return samples + in_null_space(noise, beams.message[:, rows], alpha * power)
        if key is None:
            return samples
        s1 = self.ensemble.samples(blocks, length, key[:, rows])
        record.an = scaled(s1, np.sqrt(alpha * power))
        return samples + on_beam(record.an, beams.an, rows)

    def _message(self, burst: Burst, blocks: Array, length: int) -> Array:
        """s0: Gaussian symbols, or random bits on the points of a constellation."""
        constellation = burst.scenario.constellation
        if not constellation:
            return self.messages.samples(blocks, length)
        burst.record.tx.ranks = constellation.ranks_from(self.messages.random_bits(blocks, length))
        return constellation.symbols(burst.record.tx.ranks)
