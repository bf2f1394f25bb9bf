"""A solved policy: its decisions, its theory and its file."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import TypeAdapter, ValidationError

from swiptsim.errors import InputError
from swiptsim.files import UNRECORDED_VERSIONS, software_versions, to_json, write_text
from swiptsim.physics.arrays import Array
from swiptsim.policy.rule import DualRule, share_index
from swiptsim.policy.table_rule import TableRule
from swiptsim.scenario.checks import describe_problem
from swiptsim.scenario.display import html_table
from swiptsim.scenario.dotted import flatten
from swiptsim.scenario.schema import Scenario, default_values
from swiptsim.scenario.stored import seal, unseal

Rule = DualRule | TableRule
MODEL_TABLES = ("tx", "ir", "er", "path_loss", "policy", "harvester", "trace")


@dataclass(frozen=True)
class Policy:
    """Power and α for any channel. `lam` and `mu` are λ and μ, in objective per watt."""

    theory: dict[str, float]
    lam: float
    mu: float
    duality_gap: float
    max_harvest_w: float
    rounds: tuple[float, ...]  # the objective after each round of the alternating scheme
    solved_for: dict[str, Any] = field(repr=False)
    rule: Rule = field(repr=False)
    numerical_error: dict[str, float] = field(default_factory=dict)  # of each metric of `theory`
    versions: dict[str, str] = field(default_factory=software_versions, repr=False, compare=False)

    def decide(
        self, h: ArrayLike, g: ArrayLike, coin: ArrayLike | None = None, *, pilot_age: int = 0
    ) -> tuple[Any, Any]:
        """Power (W) and α for power gains h and g, which may be scalars or arrays.

        Where many blocks have exactly the same gains, as in a trace, the optimum shares time
        between decisions. `coin`, uniform in [0, 1), then picks one; by default the gains do.
        A robust policy also heeds `pilot_age`, the blocks since h and g were estimated.
        """
        h, g = np.broadcast_arrays(np.asarray(h, float), np.asarray(g, float))
        if not np.all((h >= 0) & (g >= 0) & (h + g < np.inf)):
            raise InputError("h and g must be linear power gains: finite and not negative")
        if not isinstance(pilot_age, int | np.integer) or pilot_age < 0:
            raise InputError(f"pilot_age must be a whole number of blocks, not {pilot_age!r:.60}")
        shape, h, g = h.shape, h.ravel(), g.ravel()
        coins = _scrambled(h, g) if coin is None else np.broadcast_to(coin, shape).ravel()
        choice = share_index(self.rule.shares, coins)
        power, alpha = self.rule.decide(h, g, choice, int(pilot_age)) if len(h) else (h, g)
        return power.reshape(shape)[()], alpha.reshape(shape)[()]

    @property
    def summary(self) -> dict[str, Any]:
        """What `swiptsim solve --json` prints."""
        return {
            "theory": self.theory,
            "numerical_error": self.numerical_error,
            "lambda": self.lam,
            "mu": self.mu,
            "duality_gap": self.duality_gap,
            "max_harvest_w": self.max_harvest_w,
            "rounds": list(self.rounds),
        }

    def differences(self, scenario: Scenario) -> list[str]:
        """The keys in which the scenario differs from the set-up that this was solved for."""
        setup = setup_of(scenario, [key.partition(".")[0] for key in self.solved_for])
        # A key that one side lacks and that has a default came with another release.
        defaults = default_values()
        return [
            key
            for key in sorted({*setup, *self.solved_for})
            if setup.get(key, defaults.get(key)) != self.solved_for.get(key, defaults.get(key))
        ]

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(Path(path), file_text(self))

    def _repr_html_(self) -> str:
        names = {name: self.solved_for[f"policy.{name}"] for name in ("scheme", "objective")}
        return html_table(names | flatten(self.summary))


def file_text(policy: Policy) -> str:
    content = _adapter().dump_python(policy, mode="json")
    del content["lam"]
    indent = 2 if isinstance(policy.rule, DualRule) else None
    return to_json(seal(policy.summary | content), indent)


def load_policy(path: str | os.PathLike[str]) -> Policy:
    mend = "write it again with `swiptsim solve --out`"
    document = unseal(Path(path), "policy file", mend)
    document.setdefault("versions", UNRECORDED_VERSIONS)
    try:
        return _adapter().validate_python({**document, "lam": document.get("lambda")})
    except ValidationError as error:
        raise InputError(
            f"{path}: damaged policy file: {describe_problem(error)}; {mend}"
        ) from None


def setup_of(scenario: Scenario, more_tables: Iterable[str] = ()) -> dict[str, Any]:
    """The keys that a policy and its theory depend on. Data files count by content, not name."""
    tables = {*MODEL_TABLES, *more_tables}
    unknown_to_solver = ["er.pilot_offset", "er.key_trials"]
    setup = {
        key: value
        for key, value in flatten(scenario.document).items()
        if key.partition(".")[0] in tables
        and key not in unknown_to_solver
        and not key.endswith("file")
    }
    return setup | ({"data files": scenario.data_fingerprint} if scenario.checksums else {})


@cache
def _adapter() -> TypeAdapter[Policy]:
    return TypeAdapter(Policy)


def _scrambled(h: Array, g: Array) -> Array:
    """A number in [0, 1) that depends on every bit of both gains."""
    bits = (h.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)) ^ g.view(np.uint64)
    return ((bits * np.uint64(0xD1B54A32D192ED03)) >> np.uint64(11)) * 2.0**-53
