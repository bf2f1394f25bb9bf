"""The per-block scheme against the script that its users would write with CVXPY."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np
from scipy.optimize import minimize_scalar

import swiptsim
from benchmarks.measurement import Measurement, one_core, seconds

BLOCKS = 1024
RELAXED_BLOCKS = 24
REPEATS = 3
CAPS = np.log([1e-4, 1e-3, 1e-2, 0.1, 1, 10])  # tried before the best is refined
FAILED = 1e3  # the loss of a cap at which the solver gives up
GOALS = {
    "rate": {},
    "power": {"policy.objective": "power", "policy.min_rate": 6},
    "harvest": {"policy.objective": "harvest", "policy.min_rate": 6, "policy.min_harvest": "0 W"},
}


class BestRate:
    """Liu, Zhang and Chua's relaxation after Charnes and Cooper, built once, and a search over γ.

    Channels are over the noise, and powers in units of the budget. The IR lies along the first
    axis, which is stretched for the AN, since that all but avoids it.
    """

    def __init__(self, antennas: int, ers: int) -> None:
        import cvxpy as cp

        shape = antennas, antennas
        message, an = (cp.Variable(shape, hermitian=True) for _ in range(2))
        noise = cp.Variable(nonneg=True)
        self._of_message, self._of_an, self._capped = (
            [cp.Parameter(shape, hermitian=True) for _ in range(ers)] for _ in range(3)
        )
        self._needs, self._leaks = (cp.Parameter(ers, nonneg=True) for _ in range(2))
        self._inverse_snr = cp.Parameter(nonneg=True)
        of_an = cp.real(cp.trace(an)) + (self._inverse_snr - 1) * cp.real(an[0, 0])
        limits = [message >> 0, an >> 0, cp.real(an[0, 0]) + noise == 1]
        limits.append(cp.real(cp.trace(message)) + of_an <= noise)
        for er in range(ers):
            heard = cp.real(cp.trace(self._of_message[er] @ message))
            jammed = cp.real(cp.trace(self._of_an[er] @ an))
            limits.append(heard + jammed >= self._needs[er] * noise)
            allowed = cp.real(cp.trace(self._capped[er] @ an)) + self._leaks[er] * noise
            limits.append(heard <= allowed)
        self._problem = cp.Problem(cp.Maximize(cp.real(message[0, 0])), limits)
        self.solver_seconds = 0.0

    def best(self, u: np.ndarray, v: np.ndarray, need: float) -> float:
        """The highest secrecy rate at which each ER receives this much, or 0."""
        import cvxpy as cp

        snr, gains = np.vdot(u, u).real, np.linalg.norm(v, axis=1) ** 2
        basis, _ = np.linalg.qr(np.column_stack([u.conj(), np.eye(len(u))]))
        rows = v @ basis / np.sqrt(gains)[:, None]
        stretched = rows * np.append(snr**-0.5, np.ones(len(u) - 1))
        self._inverse_snr.value, self._needs.value = 1 / snr, need / gains
        for er, (row, of_an) in enumerate(zip(rows, stretched, strict=True)):
            self._of_message[er].value = np.outer(row.conj(), row)
            self._of_an[er].value = np.outer(of_an.conj(), of_an)

        def loss(log_cap: float) -> float:
            cap = math.exp(log_cap)
            self._leaks.value = cap / gains
            for capped, of_an in zip(self._capped, self._of_an, strict=True):
                capped.value = cap * of_an.value
            try:
                signal = self._problem.solve(cp.CLARABEL)
            except cp.SolverError:
                return FAILED
            self.solver_seconds += self._problem.solver_stats.solve_time
            return math.log2((1 + cap) / (1 + snr * max(signal, 0)))

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of solutions that may be inaccurate
            losses = [loss(log_cap) for log_cap in CAPS]
            best = int(np.argmin(losses))
            bounds = CAPS[max(best - 1, 0)], CAPS[min(best + 1, len(CAPS) - 1)]
            found = minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 0.02})
        return max(-min(found.fun, losses[best]), 0.0)


def _seconds_per_block(keys: dict[str, object]) -> tuple[float, float]:
    """Of a whole run. The solve's seconds come too."""
    scenario = swiptsim.load_scenario("per-block", keys | {"blocks": BLOCKS})
    solving = seconds(partial(swiptsim.solve, scenario))
    run = partial(swiptsim.simulate, scenario, swiptsim.solve(scenario), keep_log=False)
    return median(seconds(run) for _ in range(REPEATS)) / BLOCKS, solving


def against_cvxpy() -> Iterator[Measurement]:
    warnings.simplefilter("ignore", swiptsim.SwiptsimWarning)  # of unserved blocks
    scenario = swiptsim.load_scenario("per-block")
    policy = swiptsim.solve(scenario)
    noise, power = scenario.er.noise, scenario.tx.average_power
    spread = (scenario.mean_gain(scenario.ir) / 2) ** 0.5
    channels = np.random.default_rng(1).normal(0, spread, (RELAXED_BLOCKS, 4, 8)).view(complex)
    need = scenario.er_demand / scenario.er.efficiency / noise
    script = BestRate(antennas=4, ers=3)
    gaps, times = [], []
    with one_core():
        script.best(channels[0, 0], channels[0, 1:], 0.0)  # the first solve compiles it
        script.solver_seconds = 0.0
        for block in channels:
            message, an = policy.beams(block[0], block[1:])
            sinr = abs(block @ message) ** 2 / (noise + np.linalg.norm(block @ an, axis=1) ** 2)
            ours = math.log2((1 + sinr[0]) / (1 + sinr[1:].max()))
            u, *v = block * (power / noise) ** 0.5
            solve = partial(script.best, u, np.array(v), need)
            times.append(seconds(lambda s=solve, ours=ours: gaps.append(s() - ours)))
        theirs = float(np.mean(times))
        took = {goal: _seconds_per_block(keys) for goal, keys in GOALS.items()}
        wide, _ = _seconds_per_block({"tx.antennas": 64, "policy.min_harvest": "150 uW"})
    each, _ = took["rate"]
    detail = f"{1e3 * each:.1f} ms against {1e3 * theirs:.0f} ms a block"
    yield Measurement("Per-block beams", theirs / each, "x CVXPY", detail, at_least=15)
    alone = script.solver_seconds / RELAXED_BLOCKS
    yield Measurement("Clarabel's own part of that", theirs / alone, "x CVXPY")
    yield Measurement("The most that CVXPY gains", max(gaps), "bit/s/Hz", at_most=0.002)
    yield Measurement("64 antennas for 4", wide / each, "x the time", at_most=1.2)
    for goal, (per_block, solving) in took.items():
        yield Measurement(f"A block, {goal}", 1e3 * per_block, "ms", f"a solve {solving:.1f} s")
