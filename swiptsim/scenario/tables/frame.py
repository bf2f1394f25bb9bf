"""How a block's symbols are shared between the phases of the protocol."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Frame:
    """Symbols per phase. The ideal protocol spends none on pilots or the key."""

    symbols: float
    er_pilots: tuple[int, ...]  # each ER has a slot of its own
    ir_pilot: int = 0
    tx_pilot: int = 0
    key: int = 0
    pilot_every: int = 1
    training: int = 0  # of a surface, by all receivers together

    @property
    def pilots(self) -> int:
        return self.training + self.ir_pilot + sum(self.er_pilots) + self.tx_pilot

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
