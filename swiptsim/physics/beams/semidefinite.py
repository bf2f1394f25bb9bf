"""Many small semidefinite programs at once, by a primal-dual interior-point method.

A program has Hermitian matrices X ⪰ 0 and numbers x ≥ 0. Each of its rows is a weighted sum of
powers vᴴ·X·v along given vectors v, plus multiples of the numbers, plus a constant. The first row
is to be maximised, and no other may be negative. The dual has a multiplier y for each row, with 1
for the first, and needs Z = −Σ y·(the row's matrix) ⪰ 0. At the optimum X·Z = 0.

Each step is Newton's towards X·Z = μ·I, for a falling μ. It takes the direction of Helmberg,
Kojima and Monteiro, with Mehrotra's predictor and corrector. Every array has the programs along
its first axis, so NumPy's overhead is paid once for all of them.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from swiptsim.physics.arrays import Array, gain_of

GAP = 1e-6  # between the primal and the dual, as a share of the objective
RESIDUAL = 1e-10  # the share of the start's infeasibility that may be left
MOST_STEPS = 80
REGULARISER = 1e-14  # keeps rows that repeat each other from making Newton's system singular

Batch = TypeVar("Batch", "Programs", "Point")


class Care(NamedTuple):
    boldness: float  # the share of the way to the boundary that a step may go
    refinements: int  # how often a step is corrected for its own rounding
    margin: float  # the share by which a program aims past its constraints, so that they hold


class Programs(NamedTuple):
    """The method starts from X = I and x = 1, so the optimum should be of about that size."""

    vectors: Array  # (programs, matrices, size, vectors)
    weights: Array  # (programs, matrices, rows, vectors)
    numbers: Array  # (programs, rows, numbers)
    constants: Array  # (programs, rows)

    def rows(self, matrices: Array, numbers: Array) -> Array:
        """Their values, without the constants."""
        powers = np.vecdot(self.vectors.mT, (matrices @ self.vectors).mT).real
        of_matrices = np.vecdot(self.weights, powers[:, :, None]).sum(axis=1)
        return of_matrices + np.vecdot(self.numbers, numbers[:, None])

    def adjoint(self, y: Array) -> tuple[Array, Array]:
        """−Σ y·row, as matrices and as numbers."""
        each = y[:, None, None] @ self.weights
        matrices = (self.vectors * -each) @ self.vectors.conj().mT
        return matrices, -(y[:, None] @ self.numbers)[:, 0]


class Point(NamedTuple):
    X: Array
    x: Array
    y: Array
    Z: Array
    z: Array  # is to x what Z is to X

    @property
    def gap(self) -> Array:
        of_matrices = np.vecdot(self.X, self.Z).real.sum(axis=(1, 2))
        return of_matrices + np.vecdot(self.x, self.z)

    def moved(self, step: "Point", primal: Array, dual: Array) -> "Point":
        lengths = primal, primal, dual, dual, dual
        parts = zip(self, step, lengths, strict=True)
        return Point(*(own + (length * change.T).T for own, change, length in parts))


def _some(batch: Batch, which: Array) -> Batch:
    return type(batch)(*(part[which] for part in batch))


def maximise(programs: Programs, care: Care) -> tuple[Point, Array]:
    """The last point of each program, and whether that is its optimum."""
    programs, units = _standard_form(programs)
    count, matrices, size, _ = programs.vectors.shape
    identity = np.tile(np.eye(size, dtype=complex), (count, matrices, 1, 1))
    ones = np.ones((count, programs.numbers.shape[2]))
    point = Point(identity, ones, np.ones(units.shape), identity.copy(), ones.copy())
    last = _some(point, np.arange(count))
    is_solved = np.zeros(count, bool)
    unsolved, residual = np.arange(count), np.ones((count, 2))
    for _ in range(MOST_STEPS):
        point, lengths = _step(programs, point, care)
        residual = residual * (1 - lengths)
        for own, part in zip(last, point, strict=True):
            own[unsolved] = part
        bound = np.vecdot(programs.constants, point.y)
        is_done = (point.gap < GAP * np.abs(bound)) & (residual.max(axis=1) < RESIDUAL)
        is_solved[unsolved] = is_done
        if is_done.all():
            break
        if is_done.any():
            programs, point = _some(programs, ~is_done), _some(point, ~is_done)
            unsolved, residual = unsolved[~is_done], residual[~is_done]
    of_objective = units[:, :1]
    Z = last.Z * of_objective[..., None, None]
    return last._replace(y=last.y * of_objective / units, Z=Z), is_solved


def _standard_form(programs: Programs) -> tuple[Programs, Array]:
    """With rows of size 1, and a number for each constraint's slack. The rows' units come too."""
    vectors, weights, numbers, constants = programs
    units = np.vecdot(np.abs(weights), gain_of(vectors).sum(axis=2)[:, :, None]).sum(axis=1)
    units += np.abs(numbers).sum(axis=2) + np.abs(constants)
    count, rows = constants.shape
    slacks = np.broadcast_to(-np.eye(rows)[:, 1:], (count, rows, rows - 1))
    numbers = np.concatenate([numbers / units[..., None], slacks], axis=2)
    return Programs(vectors, weights / units[:, None, :, None], numbers, constants / units), units


def _step(programs: Programs, point: Point, care: Care) -> tuple[Point, Array]:
    """The next point, and the lengths of its primal and its dual step."""
    X, x, y, Z, z = point
    roots = np.linalg.inv(np.linalg.cholesky(np.stack([X, Z])))  # of their inverses
    inverse = roots[1].conj().mT @ roots[1]
    vectors, weights, numbers, constants = programs
    grams = [vectors.conj().mT @ (each @ vectors) for each in (X, inverse)]
    schur = (weights @ (grams[0] * grams[1].conj()).real @ weights.mT).sum(axis=1)
    schur = (schur + (numbers * (x / z)[:, None]) @ numbers.mT)[:, 1:, 1:]
    schur *= 1 + REGULARISER * np.eye(schur.shape[1])
    wanted_Z, wanted_z = programs.adjoint(y)
    off_Z, off_z = wanted_Z - Z, wanted_z - z

    def towards(XZ: Array, xz: Array) -> Point:
        """Newton's step to a feasible point with these products, less their second order."""
        new_X, new_x = (XZ - X @ off_Z) @ inverse, (xz - x * off_z) / z
        dy, dZ, dz = np.zeros(y.shape), off_Z, off_z
        for _ in range(1 + care.refinements):
            missing = -(constants + programs.rows(new_X, new_x))
            more_y = np.zeros(y.shape)
            more_y[:, 1:] = np.linalg.solve(schur, missing[:, 1:, None])[..., 0]
            more_Z, more_z = programs.adjoint(more_y)
            new_X, new_x = new_X - X @ more_Z @ inverse, new_x - x * more_z / z
            dy, dZ, dz = dy + more_y, dZ + more_Z, dz + more_z
        return Point((new_X + new_X.conj().mT) / 2 - X, new_x - x, dy, dZ, dz)

    def lengths_of(step: Point, share: float) -> Array:
        relative = roots @ np.stack([step.X, step.Z]) @ roots.conj().mT
        of_matrices = np.linalg.eigvalsh(relative).min(axis=(2, 3))
        of_numbers = np.stack([step.x / x, step.z / z]).min(axis=2)
        return share / np.maximum(-np.minimum(of_matrices, of_numbers), share)

    predictor = towards(np.zeros(()), np.zeros(()))
    gap = point.gap
    shrinking = (point.moved(predictor, *lengths_of(predictor, 1.0)).gap / gap).clip(0, 1) ** 2
    mu = shrinking * gap / (X.shape[1] * X.shape[2] + x.shape[1])
    XZ = mu[:, None, None, None] * np.eye(X.shape[2]) - predictor.X @ predictor.Z
    corrector = towards(XZ, mu[:, None] - predictor.x * predictor.z)
    lengths = lengths_of(corrector, care.boldness)
    return point.moved(corrector, *lengths), lengths.T
