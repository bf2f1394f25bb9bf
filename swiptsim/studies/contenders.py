"""The ways to name a policy in a study: a scheme's name, a solved policy, or the user's object."""

from collections.abc import Mapping
from typing import Any

from swiptsim.errors import InputError
from swiptsim.mistakes import require
from swiptsim.own.design import is_design
from swiptsim.own.objects import has_method, with_beams
from swiptsim.own.schemes import scheme_for, setup_for
from swiptsim.physics.beams.beamformers import BEAMFORMERS
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.schemes import SCHEMES
from swiptsim.schemes.base import Decider
from swiptsim.schemes.registry import solved_policy
from swiptsim.solved.policy import require_same_aim

# What a solved policy brings along. In all else it has to fit the scenario.
POLICYS_OWN = ("policy.scheme", "policy.alpha", "policy.solver", "tx.beams")
# Stands for a policy of a stored sweep whose rows are there, but which itself is not.
NOT_STORED: Any = object()


def require_named(policies: object, usage: str) -> None:
    require(policies, Mapping, "a dict of names and policies", usage)
    assert isinstance(policies, Mapping)
    for name in policies:
        require(name, str, "text as a policy's name", usage)


def contender(scenario: Scenario, given: Any) -> tuple[Scenario, Decider | None]:
    """The set-up in which it runs, and its policy, or None if that is yet to be solved."""
    if given is None or given is NOT_STORED:
        return scenario, given
    if isinstance(given, str) and given in BEAMFORMERS and given not in SCHEMES:
        if scenario.policy.kind.is_per_block:
            raise InputError(f'{given}: these beams need another policy.scheme than "per-block"')
        return scenario.carrying(beams=None).replace({"tx.beams": given}), None
    if isinstance(given, str):
        return with_scheme(scenario, given), None
    if has_method(given, "aim"):
        return with_beams(scenario, given), None
    if is_design(given):
        scenario = scenario.carrying(beams=None)
    if solved := solved_policy(given):
        if "beams" not in solved.solved_for:
            scenario = scenario.carrying(beams=None)
        own = {key: value for key, value in solved.solved_for.items() if key in POLICYS_OWN}
        scenario = scenario.replace(own)
    scenario = setup_for(given, scenario)
    scheme_for(given, scenario)  # refuses what cannot run
    if solved:
        require_same_aim(solved, scenario)
    return scenario, given


def with_scheme(scenario: Scenario, name: str) -> Scenario:
    """The scenario with a scheme that may carry its α, as in "fixed-alpha:0.3"."""
    scheme, colon, alpha = name.partition(":")
    setup = scenario.replace({"policy.scheme": scheme} | ({"policy.alpha": alpha} if colon else {}))
    if colon and not setup.policy.kind.alpha_title:
        raise InputError(f"{name}: only fixed-alpha and alternating take an α after a colon")
    return setup


def scheme_name(scenario: Scenario, with_alpha: bool = True) -> str:
    """The tidy form of such a name."""
    has_alpha = with_alpha and scenario.policy.kind.alpha_title
    return scenario.policy.scheme + (f":{scenario.policy.alpha:g}" if has_alpha else "")
