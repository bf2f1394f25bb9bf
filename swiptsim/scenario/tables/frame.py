"""How a block's symbols are shared between the phases of the protocol."""

from dataclasses import dataclass

from swiptsim.scenario.tables.sections import KeySettings, ProtocolSettings

SYMBOL_DECIMALS = 6  # so that a product of floats such as 999.9999999999999 counts as 1,000


@dataclass(frozen=True)
class Frame:
    """Symbols per phase. The ideal protocol spends none on pilots or the key."""

    symbols: float
    er_pilots: tuple[int, ...]  # each ER has a slot of its own
    ir_pilot: int = 0
    tx_pilot: int = 0
    key: int = 0
    pilot_every: int = 1

    @property
    def pilots(self) -> int:
        return self.ir_pilot + sum(self.er_pilots) + self.tx_pilot

    @property
    def most_data(self) -> int:
        """Whole data symbols in the block that has the most."""
        return int(self.data_symbols(has_pilots=self.pilot_every == 1))

    @property
    def data_share(self) -> float:
        """Of all symbols, over many blocks."""
        return 1 - (self.key + self.pilots / self.pilot_every) / self.symbols

    def data_symbols(self, has_pilots: bool) -> float:
        return self.symbols - self.key - (self.pilots if has_pilots else 0)


def frame_of(
    protocol: ProtocolSettings,
    key: KeySettings,
    sends_key: bool,
    er_pilots: tuple[int, ...],
    tx_pilots: int,
) -> Frame:
    """The frame of a block with pilots. For a key, the IR sends its pilot on every tone."""
    symbols = round(protocol.block * protocol.bandwidth, SYMBOL_DECIMALS)
    if protocol.ideal:
        return Frame(symbols, er_pilots=(0,) * len(er_pilots))
    return Frame(
        symbols,
        ir_pilot=protocol.uplink_pilot_symbols * (key.tones if sends_key else 1),
        er_pilots=er_pilots,
        tx_pilot=protocol.downlink_pilot_symbols * tx_pilots,
        key=key.symbols if sends_key else 0,
        pilot_every=protocol.pilot_every,
    )
