"""The energy receivers: `[er]`, the named ones under `[ers]`, and each one with all its keys."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from swiptsim.errors import InputError, warn
from swiptsim.scenario.tables.sections import (
    LAW_KEYS,
    KnownBy,
    LinkSettings,
    PositivePower,
    place_from,
    replaced_by,
    require_exactly,
)
from swiptsim.scenario.values.data_keys import Columns
from swiptsim.scenario.values.names import ByEr, can_name_er, normal_form
from swiptsim.scenario.values.section import Count, Number, key
from swiptsim.scenario.values.units import Gain, Power

MAX_ERS = 32
FIRST = "1"  # the name of the paper's ER, and of the first counted one


class ErKeys(LinkSettings):
    """What each ER may have of its own."""

    efficiency: Number = key(0.5, "of the linear harvester", gt=0, le=1)
    correlation: Number = key(0.0, "of its scattered channel with the IR's", ge=-1, le=1)
    pilot_power: PositivePower | None = key(None, "in place of uplink_pilot_power", "-10 dBm")
    pilot_symbols: Count | None = key(None, "in place of uplink_pilot_symbols", 16, ge=1)
    pilot_offset: Gain = key("0 dB", "how much it misstates its channel", ge=1e-20, le=1e20)
    key_trials: Count = key(0, "keys that it tries per block on a stolen ensemble", ge=0)
    antennas: Count = key(1, "each with a pilot, a channel and a rectifier", ge=1, le=MAX_ERS)
    harvests: bool = key(True, "false: it is only an eavesdropper")
    listens: bool = key(True, "false: it is trusted")
    known_by: KnownBy | None = key(None, "in place of policy.knows_er", "statistics")


class Er(ErKeys):
    """`[er]`: the energy receiver, which may also eavesdrop. With several, what they share."""

    count: Count = key(1, "identical ERs, which are named 1, 2 and so on", ge=1, le=MAX_ERS)
    collude: bool = key(False, "whether several ERs pool their signals")


class NamedEr(ErKeys):
    """`[ers.NAME]`: the keys in which one ER differs from `[er]`. Only those given count."""

    min_harvest: Power | None = key(None, "in place of policy.min_harvest", "100 uW", ge=0)
    column: Columns | None = key(None, "in a trace, in place of trace.er", "rssi_3")

    @classmethod
    def _dotted_key(cls, name: str) -> str:
        return f"ers.NAME.{name}"

    @model_validator(mode="before")
    @classmethod
    def _without_removed_keys(cls, table: Any) -> Any:
        return _present(table, cls.model_fields) if isinstance(table, dict) else table

    @model_validator(mode="after")
    def _shape_fits_law(self) -> Self:
        return self  # that shows only together with [er]

    @model_serializer(mode="wrap")
    def _only_one_place(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in dump(self).items() if name in self.model_fields_set}


class Receiver(NamedEr):
    """One ER of a scenario, with every default filled in.

    Attributes:
        name: As under `[ers]`, or its number.
        label: As in a run's events and a trace's links: "er" for the paper's, else "er NAME".
        table: Where its own keys are set: "er" or "ers.NAME".
        suffix: Tells a further antenna from the first, where this stands for one of them.
    """

    name: str
    label: str
    table: str
    min_harvest: float
    pilot_power: float
    pilot_symbols: int
    known_by: KnownBy
    suffix: str = ""

    @property
    def source(self) -> str:
        """Names its random draws, which therefore do not depend on the other ERs."""
        return ("er" if self.name == FIRST else f"er {self.name}") + self.suffix

    @property
    def sends_pilots(self) -> bool:
        return self.known_by == "pilots"

    def each_antenna(self) -> list["Receiver"]:
        """Each as an ER of its own, with an even share of the demand."""
        if self.antennas == 1:
            return [self]
        suffixes = ["", *(f" antenna {number}" for number in range(2, self.antennas + 1))]
        demand = {"min_harvest": self.min_harvest / self.antennas}
        return [
            self.model_copy(update=demand | {"label": self.label + suffix, "suffix": suffix})
            for suffix in suffixes
        ]


def _present(table: dict[str, Any], removable: Any) -> dict[str, Any]:
    return {name: v for name, v in table.items() if v is not None or name not in removable}


def _read_names(tables: Any) -> Any:
    if tables is None:  # removed with "none"
        return {}
    if not isinstance(tables, dict):
        raise ValueError('must hold a table per ER, as in [ers.desk] or "ers.desk.distance"')
    tables = _present(tables, tables)
    if len(tables) > MAX_ERS:
        raise ValueError(f"{len(tables)} ERs are over the limit of {MAX_ERS}")
    by_normal_form: dict[str, str] = {}
    for name, table in tables.items():
        if not isinstance(table, dict | NamedEr):
            raise ValueError(
                f"{name} is not a table; write ers.NAME.{name} for one ER, or er.{name} for all"
            )
        if not can_name_er(name):
            raise ValueError(f"{name!r:.60} cannot name an ER; use up to 32 letters, digits and _")
        twin = by_normal_form.setdefault(normal_form(name), name)
        if twin != name:
            warn(f"ers: {twin!a} and {name!a} both read as {name}, but are two ERs; rename one")
    return tables


NamedErs = Annotated[
    dict[str, NamedEr], BeforeValidator(_read_names), AfterValidator(lambda ers: ByEr(ers))
]


def resolve(
    er: Er, named: Mapping[str, NamedEr], defaults: Mapping[str, Any]
) -> tuple[Receiver, ...]:
    """Every ER in order. `defaults` stand in for the keys that neither table sets."""
    names = [str(number) for number in range(1, er.count + 1)]
    if er.count == 1 and named:
        names = list(named)
    if strangers := [name for name in named if name not in names]:
        raise InputError(
            f"ers.{strangers[0]}: with er.count = {er.count} the ERs are named 1 to {er.count}; "
            "use such a name, or leave er.count out and name them all"
        )
    shared = {name: getattr(er, name) for name in ErKeys.model_fields}
    shared |= {name: value for name, value in defaults.items() if shared.get(name) is None}
    receivers = []
    for name in names:
        keys = shared | _own_keys(er, named[name]) if name in named else shared
        keys = keys | place_from(keys)
        if not keys["harvests"]:
            keys["min_harvest"] = 0.0
        label = "er" if names == [FIRST] else f"er {name}"
        table = f"ers.{name}" if name in named else "er"
        receiver = Receiver.model_construct(name=name, label=label, table=table, **keys)
        try:
            require_exactly(receiver, "fading", LAW_KEYS)
        except ValueError as error:
            raise InputError(f"{table}: {error}") from None
        receivers.append(receiver)
    return tuple(receivers)


def _own_keys(er: Er, named: NamedEr) -> dict[str, Any]:
    """A law or a place of its own does not inherit the keys of `[er]`'s."""
    own = {name: getattr(named, name) for name in named.model_fields_set}
    optional = ("snr", "x", "y", "csi_error")
    replaced = [other for name in own for other in replaced_by(name) if other in optional]
    own = dict.fromkeys(replaced) | own
    if own.get("fading", er.fading) != er.fading:
        return dict.fromkeys(name for names in LAW_KEYS.values() for name in names) | own
    return own


def as_shared_key(dotted: str) -> str:
    """The key that this one stands in for, if it is a named ER's.

    >>> as_shared_key("ers.desk.distance"), as_shared_key("ers.desk.min_harvest")
    ('er.distance', 'policy.min_harvest')
    """
    shared = re.sub(r"^ers\.[^.]+\.", "er.", dotted)
    return "policy.min_harvest" if shared == "er.min_harvest" else shared
