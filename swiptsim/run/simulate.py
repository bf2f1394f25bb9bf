"""A whole run in one call."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from swiptsim.metering.own_metrics import Asked
from swiptsim.output_folder import check_mode
from swiptsim.physics.key.exchange import KeyExchange
from swiptsim.progress import reporting
from swiptsim.protocol.fields import check_field_count
from swiptsim.results.folder.reader import RunFolder
from swiptsim.results.result import Result
from swiptsim.run.sharing import WorkerCount
from swiptsim.run.simulation import Simulation
from swiptsim.run.timeline import Preparing
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.schemes.base import Decider


def simulate(
    scenario: Scenario,
    policy: Decider | None = None,
    *,
    beams: Any = None,
    key_exchange: KeyExchange | None = None,
    metrics: Asked = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    resume: bool = False,
    precision: float | None = None,
    keep_log: bool = True,
    progress: Callable[[int], None] | bool | None = None,
    workers: WorkerCount = None,
    scheduler: str | None = None,
) -> Result:
    """Run the protocol block by block, and measure what it delivers.

    Args:
        scenario: From `load_scenario`.
        policy: A solved `Policy`, or any object whose `decide(h, g)` turns arrays of estimated
            power gains into the power in W and α. Or an object whose `act(seen)` gives them
            for one block, and may react to the battery, the queue and the last outcome. Or one
            whose `beams(u, v)` gives each antenna's weights in one block. By default the
            scenario's own is solved.
        beams: An object whose `aim(u, v)` gives directions, in place of `tx.beams`.
        key_exchange: An object of your own subclass of `KeyExchange`. By default the paper's.
        metrics: Further ones for the summary, by name. Each is a function of some rows of the log,
            and gives a number for each: its mean is taken. Or it gives two, for a ratio of means.
            A list of names asks for built-in ones, such as "ir_rate_bps_hz".
        out: A folder to stream the run to.
        force: Replace an earlier run in that folder.
        resume: Carry that run on, also to a larger `blocks`.
        precision: Stop once the objective is known to ± this share, such as 0.05.
        keep_log: Without `out`, whether to keep the log in memory, or only the summary.
        progress: True for a bar, or a function that gets the number of blocks done.
        workers: How many processes share the run; by default one. With "auto", all cores do if
            the run is long enough to gain. The results are the same for any number.
        scheduler: The address of a Dask scheduler, in place of `workers`.

    Returns:
        The `Result`, with the summary and the log.

    Raises:
        Interrupted: On Ctrl-C. Its `result` holds the blocks that were finished.

    >>> import swiptsim
    >>> scenario = swiptsim.load_scenario(overrides={"blocks": 20_000})
    >>> result = swiptsim.simulate(scenario)
    >>> len(result.blocks)
    20000
    >>> rate = result.summary["realized"]["secrecy_rate_bps_hz"]
    >>> round(rate["low"], 2), round(rate["high"], 2)
    (7.44, 7.49)
    """
    require_scenario(scenario)
    with reporting(progress, "Simulating", scenario.blocks) as report:
        return prepare(
            scenario, policy, out, force, resume, None, key_exchange, metrics, beams
        ).run(
            out=out,
            force=force,
            resume=resume,
            precision=precision,
            keep_log=keep_log,
            progress=report,
            workers=workers,
            scheduler=scheduler,
        )


def prepare(
    scenario: Scenario,
    policy: Decider | None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    resume: bool = False,
    preparing: Preparing | None = None,
    key_exchange: KeyExchange | None = None,
    metrics: Asked = None,
    beams: Any = None,
) -> Simulation:
    """Refuse what can be refused at once, and only then solve the policies, which may be slow."""
    require_scenario(scenario)
    check_mode(out, force, resume)
    folder = None if out is None else RunFolder(Path(out))
    if folder and resume and folder.resumable(scenario):
        stored_policy = folder.policy()
        policy = stored_policy if policy is None else policy
    else:
        check_field_count(scenario)  # a stored run may go on, however slowly
        if folder:
            folder.check_free(force or resume)
    return Simulation(
        scenario,
        policy,
        beams=beams,
        key_exchange=key_exchange,
        metrics=metrics,
        _preparing=preparing,
    )
