"""The usual way to the optimal beams: semidefinite relaxation, and a search over the ER's SINR."""

import math

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize_scalar

SINR_RANGE = (1e-4, 10)  # lower ones would gain under 0.0002 bit/s/Hz
FAILED = 1e3  # the loss of a SINR at which the solver gives up
GRID = 6  # SINRs that are tried before the best is refined


class Relaxation:
    """max log2(1 + IR's SNR) − log2(1 + γ) − λ·p + μ·received, with the ER's SINR at most γ.

    The problem is built once, with the channels as parameters. Powers are in units of the peak, and
    channels are over the noise. The message all but avoids the ER, which the solver cannot resolve.
    So its variable is stretched by 1/√γ in the ER's direction.
    """

    def __init__(self, antennas: int, lam: float) -> None:
        shape = (antennas, antennas)
        message = cp.Variable(shape, hermitian=True)
        an = cp.Variable(shape, hermitian=True)
        self._ir, self._er, self._spent, self._message_reward, self._an_reward = (
            cp.Parameter(shape, hermitian=True) for _ in range(5)
        )
        self._floor = cp.Parameter(nonneg=True)
        self._inverse_snr = cp.Parameter(nonneg=True)

        def through(channel: cp.Parameter, covariance: cp.Expression) -> cp.Expression:
            return cp.real(cp.trace(channel @ covariance))

        power = through(self._spent, message) + cp.real(cp.trace(an))
        heard = cp.log(self._inverse_snr + through(self._ir, message)) / math.log(2)
        reward = through(self._message_reward, message) + through(self._an_reward, an)
        overheard = through(self._er, message - an) <= self._floor
        self._problem = cp.Problem(
            cp.Maximize(heard - lam * power + reward),
            [message >> 0, an >> 0, power <= 1, overheard],
        )

    def best(self, u: np.ndarray, v: np.ndarray, mu: float) -> float:
        """The highest Lagrangian, in bit/s/Hz."""
        a, b = np.linalg.norm([u, v], axis=1) ** 2
        self._er.value = er = np.outer(v.conj(), v) / b
        self._an_reward.value = mu * b * er
        self._inverse_snr.value = 1 / a
        self._floor.value = 1 / b

        def loss(log_sinr: float) -> float:
            sinr = math.exp(log_sinr)
            shrunk = u - (1 - sinr**0.5) * u @ er
            self._ir.value = np.outer(shrunk.conj(), shrunk) / a
            self._spent.value = np.eye(len(u)) - (1 - sinr) * er
            self._message_reward.value = sinr * mu * b * er
            try:
                return math.log2((1 + sinr) / a) - self._problem.solve(cp.CLARABEL)
            except cp.SolverError:
                return FAILED

        grid = np.linspace(*np.log(SINR_RANGE), GRID)
        losses = [loss(log_sinr) for log_sinr in grid]
        best = int(np.argmin(losses))
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, GRID - 1)]
        refined = minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 0.02})
        return -min(refined.fun, losses[best])
