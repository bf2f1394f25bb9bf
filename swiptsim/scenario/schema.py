"""A whole scenario, and what follows from its keys."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Self

import tomli_w
from pydantic import ValidationError

from swiptsim.display import ShownAsTables
from swiptsim.errors import InputError
from swiptsim.mistakes import called_as, described, is_called_by_user, require
from swiptsim.scenario.changes import changed_document, read_changes
from swiptsim.scenario.checks.combinations import choose_beams, has_other_beams, warn_of_other_beams
from swiptsim.scenario.checks.consistency import check_scenario
from swiptsim.scenario.checks.unused import idle_among, warn_if_idle
from swiptsim.scenario.problems import describe_problem
from swiptsim.scenario.tables.sections import Code, Surface
from swiptsim.scenario.tables.settings import CARRIED, Carried, Settings
from swiptsim.scenario.values.dotted import flatten, split_key
from swiptsim.scenario.values.names import spelt

if TYPE_CHECKING:
    from swiptsim.scenario.measured.curve import Curve
    from swiptsim.scenario.measured.recording import Recording

# Times closer than this share of a block are the same instant, whatever floats make of them.
SAME_INSTANT = 1e-6
WITH_DICTS = ("ers", "events")
REPLACE_USAGE = 'scenario.replace({"er.distance": "1 m", "blocks": 1000})'


class Scenario(Settings, ShownAsTables):
    """Everything that defines a run. Get one from `load_scenario`.

    It is immutable and hashable; `replace` gives a changed copy. Its attributes follow the file
    (see docs/scenarios.md), with every value in SI units and linear: W, m, s, Hz, J.

    Attributes:
        seed: The root of every random draw.
        blocks: The length of the run, in fading blocks.
        tx, ir, er: The transmitter, the information receiver and the energy receiver.
        ers: By name, the keys in which each named ER differs from `er`.
        receivers: Every ER, with its `name` and all its keys.
        drop: The positions and the shadowing that the seed drew, by receiver.
        path_loss, policy, protocol, key, harvester, waveform, log, engine: The other tables.
        code, surface, trace, battery, traffic: Optional tables; None if they are not given.
        events: The changes during the run.
        format_version: The version of the file format.

    >>> import swiptsim
    >>> scenario = swiptsim.load_scenario()
    >>> scenario.tx.average_power
    0.1
    >>> scenario.replace({"er.distance": "150 cm"}).er.distance
    1.5
    """

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Scenario):
            return NotImplemented
        return self._identity() == other._identity() and self.events == other.events

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[Any, ...]:
        """All but the events, which hold dicts. Results depend on the order of the ERs."""
        tables = [getattr(self, name) for name in Settings.model_fields if name not in WITH_DICTS]
        # A key of an ER's own does not follow a later change of [er].
        own_keys = frozenset(
            (name, key) for name in self.ers for key in self.ers[name].model_fields_set
        )
        return *tables, self.stated_receivers, own_keys, self.carried

    @classmethod
    def from_document(cls, document: dict[str, Any], _carried: Carried | None = None) -> Self:
        """The scenario of nested tables such as `document`. Raises InputError if it is invalid."""
        try:
            scenario = cls.model_validate(document)
        except ValidationError as error:
            raise InputError(describe_problem(error)) from None
        carried = _carried or Carried()
        vars(scenario)[CARRIED] = carried._replace(beams=None)
        choose_beams(scenario)
        vars(scenario)[CARRIED] = carried
        check_scenario(scenario)
        return scenario

    @called_as(REPLACE_USAGE)
    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some keys changed.

        A key that the change sets to no effect, or leaves without one, gives a `SwiptsimWarning`.

        Args:
            changes: Dotted keys and their values as in a file, such as `{"er.distance": "1 m"}`.
                None removes an optional key or table. A bare length, time, frequency or energy is
                in SI units. A link's `fading` may be a SciPy distribution of the power gain, and
                `harvester.model` a function from watts to watts.

        Raises:
            InputError: If a key is unknown, or the changed scenario is invalid.
        """
        require(changes, Mapping, "a dict of changes", REPLACE_USAGE)
        changes = read_changes(changes)
        # swiptsim's own variants, such as those of a loss budget, keep the beams that were taken.
        needs_beams = changes.get("policy.scheme") != "per-block"
        if has_other_beams(self) and needs_beams and not is_called_by_user():
            changes = {"tx.beams": self.tx.beams} | changes
        # Only the tables that change are written out and read again, which keeps this quick.
        touched = {key.partition(".")[0] for key in changes}
        tables = self.model_dump(include=touched, exclude_none=True, mode="json")
        changed = self._with(changed_document(tables, changes), self.carried)
        if changed.tx.beams != self.tx.beams:
            warn_of_other_beams(changed)
        if is_called_by_user():  # swiptsim's own variants leave keys idle on purpose
            warn_if_idle(changed.idle_since(self))
        return changed

    def _with(self, tables: dict[str, Any], carried: Carried) -> Self:
        kept = {name: getattr(self, name) for name in type(self).model_fields}
        changed = self.from_document(kept | tables, carried)
        # Data that is already read travels along, also to machines that lack the file.
        for data, sources in (("recording", ["trace", "trace_links"]), ("curve", ["harvester"])):
            if data in vars(self) and all(getattr(self, s) == getattr(changed, s) for s in sources):
                vars(changed)[data] = vars(self)[data]
        return changed

    def carrying(self, **others: Any) -> Self:
        """A copy with other fields of `Carried`."""
        carried = self.carried._replace(**others)
        return self if carried == self.carried else self._with({}, carried)

    def in_its_drop(self) -> Self:
        """A copy that keeps this drop with any other seed."""
        is_loose = self.drop and self.carried.drop_seed is None
        return self.carrying(drop_seed=self.seed) if is_loose else self

    def without_goal(self) -> Self:
        """A copy with the objective that its ordinary solves serve."""
        plain = {"policy.objective": self.policy.counts}
        floors = dict.fromkeys(["policy.min_rate", "policy.max_outage"])
        return self.replace(plain | floors) if self.policy.is_goal else self

    @property
    def idle_keys(self) -> dict[str, str]:
        """The keys that differ from their defaults and yet have no effect, each with the cause."""
        defaults = default_values()
        given = [key for key, value in flatten(self.document).items() if value != defaults.get(key)]
        return idle_among(given, self)

    def idle_since(self, before: "Scenario") -> dict[str, str]:
        """The `idle_keys`, less those that were idle with the same value before a change."""
        idle = self.idle_keys
        old = before.idle_keys if idle else {}
        same = [key for key in old if self.value_of(key) == before.value_of(key)]
        return {key: cause for key, cause in idle.items() if key not in same}

    def with_demand(self, demand: float) -> Self:
        """A copy with this `demand` in W, which its receivers share as they do here."""
        if demand == self.demand:
            return self
        changes = {}
        if self.ir.demand:
            changes["ir.min_harvest"] = f"{self.ir.demand / self.demand * demand} W"
        for er, share in zip(self.receivers, self.er_shares, strict=True):
            is_own = er.name in self.ers and self.ers[er.name].min_harvest is not None
            if er.harvests:
                changes[f"{er.table if is_own else 'policy'}.min_harvest"] = f"{share * demand} W"
        return self.replace(changes)

    def with_all_ers(self, changes: Mapping[str, Any]) -> Self:
        """A copy in which these keys of `[er]`, given without the table, hold for every ER."""
        shared = {f"er.{name}": value for name, value in changes.items()}
        own = {f"ers.{er}.{name}": None for er in self.ers for name in changes}
        return self.replace(shared | own)

    @property
    def er_shares(self) -> list[float]:
        """Each ER's demand over `demand`. Without any, those that harvest count alike."""
        if self.demand:
            return [er.min_harvest / self.demand for er in self.receivers]
        return [float(er in self.harvesters) for er in self.receivers]

    @cached_property
    def document(self) -> dict[str, Any]:
        """Every key with its value, as a file would give it; `tx.beams` only if it was given."""
        document = self.model_dump(exclude_none=True, mode="json")
        return {name: value for name, value in document.items() if value not in ([], {})}

    def value_of(self, dotted: str) -> Any:
        """A dotted key's value in SI, or None if it is not set."""
        value: Any = self
        names = split_key(dotted)
        if names[0] == "ers" and len(names) > 1:  # what it inherits counts too
            name = spelt(names[1])
            value = next((er for er in self.stated_receivers if er.name == name), None)
            names = names[2:]
        for name in names:
            if isinstance(value, tuple):  # a filter on rows, and this is one of its columns
                return ", ".join(dict(value).get(name, ())) or None
            value = getattr(value, name, None)
        return value

    def cell_of(self, dotted: str) -> float | str | None:
        """A dotted key's value for a table: a number in SI, or else text."""
        value = self.value_of(dotted)
        return value if value is None or isinstance(value, int | float | str) else str(value)

    def to_toml(self) -> str:
        """The text of a scenario file that loads as this scenario."""
        return tomli_w.dumps(self.document)

    @cached_property
    def recording(self) -> "Recording | None":
        """The measured channels of `[trace]`, read at first use; None without a trace."""
        if self.trace is None:
            return None
        # The readers are slow to import, and most scenarios have no data files.
        from swiptsim.scenario.measured.recording import read_trace

        try:
            return read_trace(self.trace, self.trace_links)
        except InputError as error:
            if len(self.trace_links) == 2:
                raise
            # A list or an axis may have been shared out in another way than was meant.
            raise InputError(
                f"{error}. The trace must give one channel for each of {len(self.links)} receivers "
                f"and tx.antennas = {self.tx.antennas}"
            ) from None

    @cached_property
    def curve(self) -> "Curve | None":
        """The harvester's table, read at first use; None for the other harvester models."""
        if self.harvester.file is None:
            return None
        from swiptsim.scenario.measured.curve import read_curve

        return read_curve(self.harvester)

    def read_data(self) -> "list[Recording | Curve]":
        """Read the data files, and return those of `recording` and `curve` that exist."""
        return [data for data in (self.recording, self.curve) if data]

    @property
    def checksums(self) -> dict[str, str]:
        """SHA-256 of each data file, by name."""
        return {name: sha for data in self.read_data() for name, sha in data.checksums.items()}

    @property
    def data_sources(self) -> dict[str, dict[str, Any]]:
        """What was read for "trace" and "harvester": files, rows used and skipped, and columns."""
        data = {"trace": self.recording, "harvester": self.curve}
        return {role: asdict(read.usage) for role, read in data.items() if read}

    @property
    def data_fingerprint(self) -> list[str]:
        """The checksums by role (IR, ER, harvester), wherever the files lie."""
        return list(self.checksums.values())

    @property
    def cancels_an(self) -> bool:
        """Whether the IR subtracts the AN: it must be able to, have a key, and be let to."""
        return self.ir.cancels_an and self.uses_key and self.policy.kind.lets_ir_cancel

    def block_at(self, time: float) -> int:
        """The first block that starts at or after this time, in s."""
        return math.ceil(time / self.protocol.block - SAME_INSTANT)


@cache
def default_values() -> Mapping[str, Any]:
    """Each dotted key's default, as a scenario file would give it."""
    defaults = flatten(Scenario().document)
    # These tables are off unless given, but their keys have defaults too.
    defaults |= flatten({"code": Code().model_dump(), "surface": Surface().model_dump(mode="json")})
    return defaults | {"battery.pays_for_pilots": False, "tx.beams": Scenario().tx.beams}


def require_scenario(given: object) -> None:
    """Refuse anything else, such as the file name or the policy that may stand in its place."""
    if isinstance(given, Scenario):
        return
    if isinstance(given, Mapping):
        advice = "pass it through load_scenario(overrides=...), and put the scenario first"
    elif isinstance(getattr(given, "scenario", None), Scenario):
        advice = "pass its .scenario"
    elif callable(given) or hasattr(given, "decide") or hasattr(given, "act"):
        advice = "the scenario from load_scenario() comes first, as in simulate(scenario, policy)"
    else:
        advice = "pass it through load_scenario first"
    raise InputError(f"{described(given)} is not a Scenario; {advice}")
