"""Notes on rare outages: where importance sampling would help, and what it does not reach."""

from collections.abc import Iterator, Mapping
from typing import Any

from swiptsim.model.links import joint_fading
from swiptsim.model.rare_ers import jams_every_er
from swiptsim.physics.channels.fading import Rayleigh
from swiptsim.results.notes.stretch import Stretch
from swiptsim.scenario.checks.combinations import TIES_BETWEEN_BLOCKS
from swiptsim.scenario.schema import Scenario

FEW_OUTAGES = 100  # which give their share to ±20 %
RARE_SHARE = 0.002
LEAST_OUTAGE = 1e-15  # that the deepest levels of importance sampling still measure
ROUGH_RATIO = 2  # of an interval's ends, where it rests on about 30 blocks of equal weight
WATCHED = {"outage": "outage", "secrecy_rate_bps_hz": "secrecy rate"}


def plain_run_notes(first: Stretch, summary: Mapping[str, Any]) -> Iterator[str]:
    """For a run without importance sampling."""
    scenario = first.scenario
    blocks = summary["blocks"]
    outages = round(blocks * summary["realized"]["outage"]["mean"])
    is_rare = outages < min(FEW_OUTAGES, RARE_SHARE * blocks - 1)
    is_tied = first.scheme.reacts or any(has(scenario) for _, has in TIES_BETWEEN_BLOCKS)
    if not is_rare or is_tied:
        return
    is_too_rare = first.theory and first.theory["outage"] < LEAST_OUTAGE
    seen = {0: "no outage", 1: "only one outage"}.get(outages, f"only {outages} outages")
    note = f"The run had {seen}: too few to tell how rare they are"
    if is_too_rare or any(causes_out_of_reach(scenario)):
        yield f"{note}; the interval's upper end is what the run shows."
    else:
        yield f"{note}; engine.importance = true measures that from a short run."


def weighted_run_notes(
    scenarios: list[Scenario], summary: Mapping[str, Any], began_without_ers: bool
) -> Iterator[str]:
    """For a run with importance sampling, in these set-ups."""
    realized = summary["realized"]
    causes = dict.fromkeys(cause for each in scenarios for cause in causes_out_of_reach(each))
    if causes and summary["blocks"] * realized["outage"]["mean"] < FEW_OUTAGES:
        yield (
            f"Importance sampling does not reach {', or '.join(causes)}. The outage may be "
            "higher than its interval says."
        )
    for name, label in WATCHED.items():
        mean, low, high = (realized[name][end] for end in ("mean", "low", "high"))
        if mean and high > ROUGH_RATIO * low:
            yield (
                f"A few blocks carry most of the {label}, so it and its interval are rough; "
                "run more blocks."
            )
    if began_without_ers:
        yield (
            "This run began in a release that left out the ERs' rare channels, so a rare outage "
            "may be far above its interval; run it afresh."
        )


def causes_out_of_reach(scenario: Scenario) -> Iterator[str]:
    """What may cause a rare outage here, and is drawn no more often than in a plain run."""
    fading = joint_fading(scenario)
    # One Rayleigh antenna fades so often that a peak of the ER, or of noise, adds little.
    rarely_fades = fading.antennas > 1 or fading.ir != Rayleigh()
    if scenario.own_beams:
        yield "the channels in which your own beams fail"
    elif scenario.beamformer.is_shared and rarely_fades and not jams_every_er(scenario):
        yield "the peaks of an ER's channel on a shared beam"
    if not scenario.protocol.ideal and rarely_fades:
        yield "rare noise in the pilots" + " and the key" * scenario.uses_key
    if scenario.uses_key and any(er.key_trials for er in scenario.receivers):
        yield "an ER's lucky guess of the key"
