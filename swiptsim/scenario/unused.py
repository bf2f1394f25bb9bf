"""Keys that another key makes idle. They are legal, so that a sweep can vary both."""

from swiptsim.errors import warn
from swiptsim.scenario.dotted import flatten
from swiptsim.scenario.schema import Scenario


def warn_of_unused_keys(scenario: Scenario) -> None:
    policy, trace = scenario.policy, scenario.trace
    pilots = ("tx.noise", "protocol.uplink_", "protocol.downlink_", "protocol.pilot_every")
    idle = {
        f"the {policy.scheme} scheme": ("policy.alpha",)
        * (policy.scheme not in ("fixed-alpha", "alternating")),
        "a scheme without AN": ("key.", "er.key_trials") * (policy.fixed_alpha == 0),
        "protocol.ideal": pilots * scenario.protocol.ideal,
        "a non-linear harvester": ("er.efficiency",) * (scenario.harvester.model != "linear"),
        "trace.normalize = false": ("ir.distance", "er.distance", "path_loss.")
        * bool(trace and not trace.normalize),
    }
    defaults = flatten(Scenario().document)
    changed = [
        key for key, value in flatten(scenario.document).items() if value != defaults.get(key)
    ]
    for cause, prefixes in idle.items():
        if keys := [key for key in changed if key.startswith(prefixes)]:
            warn(f"{', '.join(keys)}: no effect with {cause}")
