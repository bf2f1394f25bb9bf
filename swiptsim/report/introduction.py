"""What a run is about, in sentences for a reader who has not seen its scenario."""

from collections.abc import Iterator, Mapping
from typing import Any

from swiptsim.metric_names import IR_HARVEST, METRIC_OF
from swiptsim.mistakes import counted
from swiptsim.model.plan import floor_of
from swiptsim.report.labels import label_of, value_text
from swiptsim.report.tables.run import with_meaning
from swiptsim.results.result import Result
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.sections import LinkSettings
from swiptsim.scenario.values.units import show
from swiptsim.schemes.registry import solved_policy

BEAMS = {
    "shared": "The message and the AN share one beam, aimed at the IR.",
    "null-space": "The AN goes in every direction but the IR's, so it needs no key.",
    "optimal": "The AN is aimed at the ER, and the message on the best beam for secrecy.",
    "per-block": "Each block has the best beams that keep the budget and the demands within it.",
}

GOALS = {
    "power": "the least mean power",
    "harvest": "the largest harvest",
    "efficiency": "the most secret bits per joule",
}


def introduction(result: Result) -> list[str]:
    """Three paragraphs: the system, the Tx's aim, and the outcome."""
    policy = solved_policy(result.policy)
    sends_an = policy is None or policy.rule.uses_an
    system = [_nodes(result.scenario), *_features(result.scenario, sends_an)]
    aim = list(_aim(result))
    outcome = list(_outcome(result.scenario, result.summary))
    return [" ".join(sentences) for sentences in (system, aim, outcome)]


def _nodes(scenario: Scenario) -> str:
    antennas = f" with {scenario.tx.antennas} antennas" if scenario.tx.antennas > 1 else ""
    count = len(scenario.receivers)
    ers = "an energy receiver (ER), which may eavesdrop"
    if count > 1:
        how = "together" if scenario.er.collude else "each on its own"
        ers = f"{count} energy receivers (ERs), which may eavesdrop {how}"
    amid = "while it powers" if scenario.harvesters[0].harvests else "in reach of"
    return (
        f"A transmitter (Tx){antennas} sends secret data to an information receiver (IR) {amid} "
        f"{ers}. It can spend a share α of its power on artificial noise (AN), which hides "
        "the data."
    )


def _features(scenario: Scenario, sends_an: bool) -> Iterator[str]:
    """A sentence for each way in which the scenario goes beyond the paper's."""
    yield from _roles(scenario)
    if scenario.own_beams:
        yield f"The beams are the user's own, {scenario.own_beams.title}."
    elif scenario.beamformer.tilts and not sends_an:
        yield "The message goes on the best beam for secrecy."
    elif scenario.tx.antennas > 1 or scenario.policy.kind.is_per_block:
        yield BEAMS[scenario.beams] if sends_an else "The message is aimed at the IR."
    if scenario.constellation:
        yield f"The message is sent in {scenario.constellation.title}."
    if scenario.ir.harvests:
        what = "time" if scenario.ir.receiver == "time-switching" else "power"
        share = f"{scenario.ir.split:.3g}" if scenario.ir.split else "x, chosen in each block,"
        yield f"The IR decodes with a share {share} of the {what}, and harvests the rest."
    if scenario.trace:
        yield "The channels are replayed from a file."
    if surface := scenario.surface:
        own = scenario.carried.steering
        how = own.name if own else f'steer = "{surface.steer}"'
        yield f"A surface of {surface.elements} elements reflects, with phases from {how}."
    if scenario.own_channels:
        yield f"The channels come from the user's own model, {scenario.own_channels.name}."
    if scenario.drop:
        yield "Positions or shadowing are random, and this run has one drop of many."
    if scenario.tx.correlation:
        yield "The Tx's antennas are correlated."
    if scenario.ir.fading != "rayleigh":
        yield f"The IR's fading is {_law_name(scenario.ir)}."
    if laws := dict.fromkeys(_law_name(er) for er in scenario.receivers if er.fading != "rayleigh"):
        yield f"The fading towards an ER is {' or '.join(laws)}."
    if scenario.policy.power == "constant":
        yield "The power is the same in every block."
    if doppler := max(link.doppler or 0 for link in scenario.links):
        which = "The channels" if all(link.doppler for link in scenario.links) else "Some channels"
        yield f"{which} drift, at a Doppler frequency of up to {show(doppler, 'Hz')}."
    if (every := scenario.frame().pilot_every) > 1:
        yield f"Only one block in {every} has pilots."
    if not scenario.er_sends_pilots:
        yield "No ER sends pilots, so the Tx does not know the eavesdropper's channel."
    if scenario.er_sends_pilots and any(er.pilot_offset != 1 for er in scenario.receivers):
        yield "An ER misstates its channel."
    if sends_an and scenario.uses_key and any(er.key_trials for er in scenario.receivers):
        yield "An ER tries keys, in order to cancel the AN."
    if not scenario.harvester.is_linear:
        yield "The harvester is not linear."
    if battery := scenario.battery:
        load = show(battery.load, "W")
        yield f"A battery of {show(battery.capacity, 'J')} at the ER feeds a load of {load}."
    if traffic := scenario.traffic:
        yield f"{traffic.arrival_rate:g} packets a second queue for the secret bits."
    if scenario.code and scenario.code.codeword_rate:
        yield "A code carries the secret at fixed rates, in the blocks that the IR should decode."
    elif scenario.code:
        yield "A code carries the secret, at rates chosen from what the Tx knows."
    if scenario.engine.importance:
        yield "To measure a rare outage, the run draws more rare channels and weights them down."


def _roles(scenario: Scenario) -> Iterator[str]:
    for er in scenario.receivers:
        parts = [f"has {er.antennas} antennas"] * (er.antennas > 1)
        parts += ["only listens"] * (not er.harvests) + ["is trusted"] * (not er.listens)
        parts += ["sends no pilots"] * (scenario.er_sends_pilots and not er.sends_pilots)
        if parts:
            yield f"{f'ER {er.name}' if scenario.er_names else 'The ER'} {' and '.join(parts)}."


def _law_name(link: LinkSettings) -> str:
    return "absent" if link.is_fixed else str(link.fading).capitalize()


def _aim(result: Result) -> Iterator[str]:
    scenario = result.scenario
    goal = "the greatest mean secrecy rate"
    if scenario.policy.counts == "outage":
        target = scenario.policy.target_rate
        goal = f"the fewest blocks with a secrecy rate below {target:g} bit/s/Hz"
    demand = ""
    if scenario.er_demand:
        whose = "each ER's demand" if scenario.er_names else show(scenario.er_demand, "W")
        demand = f" and a harvest of at least {whose}"
    if scenario.ir.demand:
        demand += f", and at least {show(scenario.ir.demand, 'W')} for the IR"
    power = show(scenario.tx.average_power, "W")
    if scenario.policy.is_goal:
        goal = GOALS[scenario.policy.objective]
    if floor := floor_of(scenario):
        demand += f", and {floor.key} = {floor.level:g}"
    yield f"The scenario asks for {goal}, with a mean power of at most {power}{demand}."
    if policy := solved_policy(result.policy):
        yield f"The Tx follows the {policy.solved_for['policy.scheme']} scheme."
    else:
        yield "The Tx follows a policy of the user's own."
    if scenario.protocol.ideal:
        yield "The protocol is ideal: pilots and key have no noise, and take no time."
    else:
        yield "The protocol is real: channels are estimated from noisy pilots, which take time."
    if "changes" in result.summary or "stretches" in result.summary:
        yield "That is the set-up as it was given; the run makes changes to it."


def _outcome(scenario: Scenario, summary: Mapping[str, Any]) -> Iterator[str]:
    aims = METRIC_OF[scenario.policy.objective], METRIC_OF[scenario.policy.counts], "harvested_w"
    names = [name for name in dict.fromkeys(aims) if name in summary["realized"]]
    if scenario.code:
        names.insert(1, "secret_throughput_bps_hz")
    means = [
        f"{label_of(name).name.lower()} {value_text(name, summary['realized'][name]['mean'])}"
        for name in with_meaning(scenario, names)
    ]
    per_er = " per ER" if sum(er.harvests for er in scenario.receivers) > 1 else ""
    run = f"{counted(summary['blocks'], 'block')} with seed {scenario.seed}"
    yield f"Over {run}: {', '.join(means)}{per_er}."
    if of_ir := summary["realized"].get(IR_HARVEST):
        yield f"The IR harvests {value_text(IR_HARVEST, of_ir['mean'])}."
    if summary["partial"]:
        yield "This run is partial: it has not reached its end."
    if summary["notes"]:
        yield "Read the notes under Results before you quote these."
    if scenario.log.every > 1:
        yield (
            f"The plots show the log, which holds one block in {scenario.log.every}. "
            "The tables count every block."
        )
