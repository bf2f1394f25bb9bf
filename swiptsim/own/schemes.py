"""From any policy to the set-up in which it runs, and to its scheme."""

from collections.abc import Callable
from typing import Any

from swiptsim.errors import InputError, holding_warnings, warn
from swiptsim.own.design import Designing, is_design, with_design
from swiptsim.own.objects import has_method
from swiptsim.own.policy import Acting, Deciding
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Scheme
from swiptsim.schemes.registry import solved_scheme
from swiptsim.solved.policy import Policy

# An object that has several of these methods is asked through the first.
BY_METHOD: dict[str, Callable[[Any, Scenario], Scheme]] = {
    "beams": Designing,
    "decide": Deciding,
    "act": Acting,
}
NO_TILT = "does not combine with a policy of your own"


def scheme_for(policy: Any, scenario: Scenario) -> Scheme:
    """The scenario is one from `setup_for`."""
    if isinstance(policy, Policy):
        return solved_scheme(policy, scenario)
    if isinstance(policy, type):
        raise InputError(f"the policy is a class; pass an object of it, as in {policy.__name__}()")
    for method, scheme in BY_METHOD.items():
        if has_method(policy, method):
            return scheme(policy, scenario)
    advice = "; pass it as beams=" if has_method(policy, "aim") else ""
    raise InputError(
        f"a policy needs a method decide(h, g) or act(seen) or beams(u, v), which {policy!r:.60} "
        f"lacks{advice}"
    )


def setup_for(policy: Any, scenario: Scenario) -> Scenario:
    """The scenario with the beams that this policy runs on."""
    scenario = stored_setup_for(policy, scenario)
    return with_design(scenario, policy) if is_design(policy) else scenario


def stored_setup_for(policy: Any, scenario: Scenario) -> Scenario:
    """As far as its keys say. A user's policy takes the place of the per-block scheme's beams."""
    if is_design(policy):
        with holding_warnings():  # of the beams that it would take
            return _without_per_block(scenario)
    return without_tilt(scenario) if decides_alone(policy) else scenario


def decides_alone(policy: Any) -> bool:
    """Whether it is a user's that gives only power and α, and leaves the beams to the scenario."""
    decides = has_method(policy, "decide") or has_method(policy, "act")
    return decides and not isinstance(policy, Policy | type) and not is_design(policy)


def _without_per_block(scenario: Scenario) -> Scenario:
    is_per_block = scenario.policy.kind.is_per_block
    return scenario.replace({"policy.scheme": "optimal"}) if is_per_block else scenario


def without_tilt(scenario: Scenario) -> Scenario:
    """Tilting beams give way to the next best kind, unless the user has asked for them."""
    scenario = _without_per_block(scenario)
    if not scenario.beamformer.tilts:
        return scenario
    if "beams" in scenario.tx.model_fields_set:
        raise InputError(
            f'tx.beams = "optimal": {NO_TILT}, since that chooses no direction for the message; '
            'use tx.beams = "shared" or "null-space"'
        )
    kind = "shared" if scenario.cancels_an else "null-space"  # else the AN would jam the IR
    warn(f'tx.beams: taken as "{kind}", since "optimal" {NO_TILT}')
    return scenario.replace({"tx.beams": kind})
