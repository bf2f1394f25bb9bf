"""A solved policy: its decisions and its theory."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swiptsim.display import ShownAsTables
from swiptsim.errors import InputError, warn
from swiptsim.files import software_versions, write_text
from swiptsim.mistakes import require_path
from swiptsim.model.answer_sheet import AnswerSheet, beams_sheet, difference
from swiptsim.physics.arrays import Array, refuse_masked
from swiptsim.physics.beams.beamformers import BEAMFORMERS, PER_BLOCK, Beamformer, channels_with
from swiptsim.physics.beams.best_beams import UNSOLVED, BestBeams
from swiptsim.physics.beams.own_beams import OwnBeams, recorded
from swiptsim.physics.decision import Decision
from swiptsim.physics.gains import Gains
from swiptsim.physics.receivers.listeners import Listeners
from swiptsim.policy.knowledge.base import Rule
from swiptsim.policy.rules.corrected_rule import CorrectedRule
from swiptsim.policy.rules.dual_rule import DualRule, share_index
from swiptsim.scenario.schema import Scenario, default_values, require_scenario
from swiptsim.scenario.values.names import ByEr
from swiptsim.solved.file import file_text, read_file
from swiptsim.solved.setup import settled, setup_of

# Odd multipliers with well-mixed bits, which spread each bit of a gain over the higher ones.
FIRST_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
SECOND_MULTIPLIER = np.uint64(0xD1B54A32D192ED03)
FLOAT_BITS = 53  # the precision of a double


@dataclass(frozen=True, repr=False)
class Policy(ShownAsTables):
    """The Tx's power p and AN share α for any channel, and what they should deliver.

    Get one from `solve` or `load_policy`. Pass it to `simulate`, or call `decide` yourself.

    Attributes:
        theory: The expected `outage` (a probability), `secrecy_rate_bps_hz`, `harvested_w` and
            `tx_power_w`.
        lam: λ of the paper's equation (12): the objective that one more watt of average power
            would gain. It is 0 if power is left over.
        mu: μ: the objective that one more watt of harvest demand would cost. With several ERs
            that is their mean demand, of which each keeps its share. So it is in `max_harvest_w`.
        duality_gap: A bound on how far the objective is from the best that the scheme's last search
            could reach on the solver's states, in the objective's units. It includes a step back
            from the largest harvest, and what the search in each state can miss on one beam.
        max_harvest_w: The largest harvest demand that the set-up can meet, in W, if all demands
            keep their proportions.
        rounds: The objective after each round of the alternating scheme; else empty.
        solved_for: The scenario's keys that the policy depends on, with their values.
        rule: The prices or the table from which it decides, or the problem of each block.
        numerical_error: The estimated error of each metric of `theory`, in that metric's units.
        versions: The versions of the software that solved it.
        ers: By name, each of several ERs' `min_harvest_w`, its own `mu`, and the `theory` and
            `numerical_error` of its `harvested_w`. It is empty for the paper's one ER.
        ir: Of an IR that harvests: its `min_harvest_w`, its `mu` and its `max_harvest_w`. Its
            harvest is the theory's `ir_harvested_w`.
        beams_sheet: What your own beams answered on some fixed blocks, if it was solved for such.
        goal: Under the objectives "power", "harvest" and "efficiency": the `average_power_w` and
            the `min_harvest_w` that were found, and the keys whose constraint `binds`.

    >>> import swiptsim
    >>> policy = swiptsim.solve(swiptsim.load_scenario())
    >>> round(policy.theory["tx_power_w"], 3)
    0.1
    >>> power, alpha = policy.decide(h=1e-4, g=1e-4)
    >>> float(alpha)
    0.5
    """

    theory: dict[str, float]
    lam: float
    mu: float
    duality_gap: float
    max_harvest_w: float
    rounds: tuple[float, ...]
    solved_for: dict[str, Any]
    rule: Rule | BestBeams
    numerical_error: dict[str, float] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=software_versions, compare=False)
    ers: dict[str, dict[str, Any]] = field(default_factory=dict)
    ir: dict[str, float] = field(default_factory=dict)
    beams_sheet: AnswerSheet | None = field(default=None, compare=False)
    goal: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "ers", ByEr(self.ers))

    def decide(
        self,
        h: ArrayLike,
        g: ArrayLike,
        coin: ArrayLike | None = None,
        *,
        pilot_age: int = 0,
        rho: ArrayLike | None = None,
    ) -> tuple[Any, ...]:
        """The power and the share of AN for these channels.

        Args:
            h, g: The IR's and the ER's linear power gains: numbers, or arrays that broadcast.
                With several ERs, g has one entry per ER along its first axis, in the order of
                `ers`, or one per antenna where they have several.
                A policy for a Tx without the ER's pilots ignores g.
            coin: Uniform in [0, 1). Where many blocks have exactly the same gains, as in a trace,
                the optimum shares time between decisions, and this picks one. By default the
                gains do.
            pilot_age: The blocks since h and g were estimated. Only a robust policy heeds it.
            rho: With several antennas, h and g are the channels' squared norms, and this is the
                squared cosine between them, shaped like g. A shared beam needs none if g is the
                ER's gain through the beam.

        Returns:
            p in W and α, each in the shape of the gains. Where the IR's split is chosen in each
            block, that is a third value.

        Raises:
            InputError: If a gain is negative or not finite, `rho` is missing or not between 0
                and 1, or `pilot_age` is not a whole number of blocks.
        """
        refuse_masked([h, g, coin, rho], "the arguments of decide")
        rule_of(self)
        rows = self._per_er("g", g)
        each_rho = [np.ones(())] * len(rows) if rho is None else self._per_er("rho", rho)
        h, *others = np.broadcast_arrays(np.asarray(h, float), *rows, *each_rho)
        shape = h.shape
        h = h.ravel()
        g, cosines = np.reshape(others, (2, len(rows), len(h)))
        if not np.all((h >= 0) & (g >= 0) & (h + g < np.inf)):
            raise InputError("h and g must be linear power gains: finite and not negative")
        if not np.all((cosines >= 0) & (cosines <= 1)):
            raise InputError("rho must be a squared cosine, between 0 and 1")
        if not isinstance(pilot_age, int | np.integer) or pilot_age < 0:
            raise InputError(f"pilot_age must be a whole number of blocks, not {pilot_age!r:.60}")
        gains = Gains(h, g * cosines)
        if not (beamformer := beamformer_of(self)).is_shared and self._reads_g:
            if isinstance(beamformer, OwnBeams):
                raise InputError(f"the beams {beamformer.title} depend on more than h and g")
            if rho is None or _listeners(self).combines:
                remedy = "rho=" if not _listeners(self).combines else "the channels to beams(u, v)"
                raise InputError(
                    f"{beamformer.word} beams depend on more than h and g; pass {remedy}"
                )
            gains = gains_for(self, *channels_with(h, g, cosines, self.solved_for["tx.antennas"]))
        coins = None if coin is None else np.broadcast_to(coin, shape).ravel()
        decision = decision_of(self, gains, coins, int(pilot_age)) if len(h) else Decision(h, h)
        answer = [decision.power, decision.alpha]
        if self.ir and "ir.split" not in self.solved_for:
            answer.append(np.ones(len(h)) if decision.split is None else decision.split)
        if decision.further is not None:
            answer += [row for row in decision.further if not np.isnan(row).all()]
        return tuple(values.reshape(shape)[()] for values in answer)

    def beams(self, u: ArrayLike, v: ArrayLike) -> tuple[Any, Any]:
        """What each antenna sends for these channels, in one block.

        Args:
            u: The IR's complex channel, with an entry per antenna.
            v: The ER's, likewise; with several ERs or antennas, a row for each.

        Returns:
            The message's weight on each antenna, and the AN's with a column per independent AN
            signal, both in √W. So `abs(u @ message)**2` is the message's power at the IR.
            Both are zeros in a block that the per-block scheme cannot serve.

        Raises:
            InputError: If a channel has another shape, or is not finite.

        >>> import swiptsim
        >>> keys = {"tx.antennas": 2, "tx.beams": "shared"}
        >>> policy = swiptsim.solve(swiptsim.load_scenario(overrides=keys))
        >>> message, an = policy.beams(u=[0.01, 0.01j], v=[0.01, 0.0])
        >>> (message / message[0]).round(3).imag
        array([ 0., -1.])
        """
        refuse_masked([u, v], "the arguments of beams")
        antennas = self.solved_for.get("tx.antennas", 1)
        ers = self._rows
        u = np.atleast_1d(np.asarray(u, complex))
        v = np.atleast_2d(np.asarray(v, complex))
        fits = u.shape == (antennas,) and v.shape == (ers, antennas)
        if not fits or not np.isfinite([u, *v]).all():
            raise InputError(f"u needs {antennas} finite numbers, and v as many for each ER")
        if isinstance(self.rule, BestBeams):
            designs = self.rule.design(np.array([[u, *v]]))
            if designs.status[0] == UNSOLVED:
                warn("the solve failed: these are the best beams found, or zeros if none were")
            return designs.message[0], designs.an[0]
        decision = decision_of(self, gains_for(self, u[:, None], v[..., None]))
        beams = beamformer_of(self).aim(u[:, None], v[..., None]).tilted(decision.tilt)
        an = beams.an
        if an is None:
            an = (np.eye(antennas) - beams.message @ beams.message.conj().T) / (antennas - 1) ** 0.5
        message_power = (1 - decision.alpha) * decision.power
        an_power = decision.alpha * decision.power
        return np.sqrt(message_power) * beams.message[:, 0], np.sqrt(an_power) * an

    def _per_er(self, name: str, given: ArrayLike) -> list[Array]:
        values = np.asarray(given, float)
        has_rows = self._rows > 1 and values.shape[:1] == (self._rows,)
        if self._rows < 2 or not self._reads_g:
            return [values[0] if has_rows else values]
        if not has_rows:
            each = f"ER along its first axis: {', '.join(self.ers)}"
            if self._rows > len(self.ers):
                each = f"antenna of an ER along its first axis, {self._rows} in all"
            raise InputError(f"{name} needs one entry per {each}")
        return list(values)

    @property
    def _rows(self) -> int:
        return len(heard_by(self))

    @property
    def _reads_g(self) -> bool:
        return any(heard_by(self))

    @property
    def summary(self) -> dict[str, Any]:
        """What `swiptsim solve --json` prints."""
        optional = {"ers": self.ers, "ir": self.ir, "goal": self.goal}
        optional["drop"] = self.solved_for.get("drop", {})
        return {
            "theory": self.theory,
            "numerical_error": self.numerical_error,
            "lambda": self.lam,
            "mu": self.mu,
            "duality_gap": self.duality_gap,
            "max_harvest_w": self.max_harvest_w,
            "rounds": list(self.rounds),
        } | {name: own for name, own in optional.items() if own}

    def differences(self, scenario: Scenario) -> list[str]:
        """The keys in which the scenario differs from the set-up that this was solved for."""
        require_scenario(scenario)
        tables = [key.partition(".")[0] for key in self.solved_for]
        setup = setup_of(settled(scenario, self.goal), tables)
        # A key that one side lacks and that has a default came with another release.
        defaults = default_values()
        return [
            key
            for key in sorted({*setup, *self.solved_for})
            if setup.get(key, defaults.get(key)) != self.solved_for.get(key, defaults.get(key))
        ]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy to a JSON file, which `load_policy` reads."""
        require_path(path, 'policy.save("policy.json")')
        write_text(Path(path), file_text(self))


def beamformer_of(policy: Policy) -> Beamformer:
    """The kind of beams that it was solved for."""
    if own := recorded(policy.solved_for.get("beams")):
        return own
    if isinstance(policy.rule, BestBeams):
        return PER_BLOCK
    has_antennas = policy.solved_for.get("tx.antennas", 1) > 1
    return BEAMFORMERS[policy.solved_for["tx.beams"] if has_antennas else "shared"]


def rule_of(policy: Policy) -> Rule:
    """That by which it decides from the gains."""
    if isinstance(policy.rule, BestBeams):
        raise InputError("the per-block scheme needs more than h and g; use policy.beams(u, v)")
    return policy.rule


def require_same_aim(policy: Policy, scenario: Scenario) -> None:
    """Beams of the same class may have other parameters."""
    beams = scenario.own_beams
    if not (beams and beams.aimer):
        return
    if not policy.beams_sheet:
        warn(f"the policy holds no record of how {beams.title} aimed, so that goes unchecked")
        return
    now = beams_sheet(beams.aimer, policy.solved_for.get("tx.antennas", 1), heard_by(policy))
    if difference(policy.beams_sheet, now):
        raise InputError(
            f"beams: this policy is for {beams.title} with other parameters or code; pass the "
            "beams that it was solved for, or solve it for these"
        )


def counted_by(policy: Policy) -> str:
    """What its ordinary solve served: "rate" or "outage"."""
    keys = policy.solved_for
    return (
        "outage" if keys["policy.objective"] == "outage" or "policy.max_outage" in keys else "rate"
    )


def key_of_er(policy: Policy, er: str, key: str, default: Any) -> Any:
    """As it was solved for. A policy of an earlier release may lack the key."""
    keys = policy.solved_for
    return keys.get(f"ers.{er}.{key}", keys.get(f"er.{key}", default))


def heard_by(policy: Policy) -> tuple[bool, ...]:
    """For each ER's antenna that it was solved for, whether it counts on its pilots."""
    heard = []
    for er in policy.ers or [""]:
        known_by = key_of_er(policy, er, "known_by", policy.solved_for.get("policy.knows_er"))
        heard += [known_by in ("pilots", None)] * key_of_er(policy, er, "antennas", 1)
    return tuple(heard)


def gains_for(policy: Policy, u: Array, v: Array) -> Gains:
    """The gains of its beams on these channels, of shape (antennas, blocks) for each receiver."""
    return beamformer_of(policy).exact_gains(u, v, _listeners(policy))


def decision_of(
    policy: Policy, gains: Gains, coins: Array | None = None, pilot_age: int = 0
) -> Decision:
    """Without coins, the gains themselves pick among decisions that share the time."""
    if coins is None:
        coins = _scrambled(gains.h, gains.g.sum(axis=0) * policy._reads_g)
    return rule_of(policy).decide(gains, share_index(policy.rule.shares, coins), pilot_age)


def _listeners(policy: Policy) -> Listeners:
    """A table reads no more of the ERs than one gain."""
    rule = policy.rule.planner.plain if isinstance(policy.rule, CorrectedRule) else policy.rule
    return rule.listeners if isinstance(rule, DualRule) else Listeners()


def load_policy(path: str | os.PathLike[str]) -> Policy:
    """Read a policy that `Policy.save` or `swiptsim solve --out` wrote.

    Args:
        path: The policy's JSON file.

    Returns:
        The `Policy`, which decides exactly as the saved one did. It needs no scenario.

    Raises:
        InputError: If the file cannot be read, is not a policy file, or is damaged.

    >>> import tempfile
    >>> import swiptsim
    >>> policy = swiptsim.solve(swiptsim.load_scenario())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     policy.save(f"{folder}/policy.json")
    ...     loaded = swiptsim.load_policy(f"{folder}/policy.json")
    >>> loaded == policy
    True
    """
    require_path(path, 'load_policy("policy.json")')
    return read_file(Path(path), Policy)


def _scrambled(h: Array, g: Array) -> Array:
    """A number in [0, 1) that depends on every bit of both gains."""
    bits = (h.view(np.uint64) * FIRST_MULTIPLIER) ^ g.view(np.uint64)
    top_bits = (bits * SECOND_MULTIPLIER) >> np.uint64(64 - FLOAT_BITS)
    return top_bits * 2.0**-FLOAT_BITS
