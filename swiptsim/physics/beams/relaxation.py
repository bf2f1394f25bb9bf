"""One block's beams for several ERs as a semidefinite program, after Liu, Zhang and Chua.

The matrices are the message's covariance S and the AN's W, in units of the power budget. A number z
stands for the noise, which makes a ratio linear: the real covariances are S/z and W/z. Arrays have
the blocks along their first axis. See docs/mathematics.md.
"""

from typing import NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.beams.semidefinite import Care, Programs, maximise

MESSAGE, AN = 0, 1
NOISE, HARVEST, CONSTANT = 0, 1, 2  # the terms of a row besides the matrices
OBJECTIVE, BUDGET, IR = 0, 1, 2  # the first rows
LEAST_WORTH = 1e-3  # of an objective's usual size; a smaller one need not be exact
NOISE_PRICE = 1e3  # lowering the noise keeps a floor in reach, at this cost in the harvest


class Needs(NamedTuple):
    """Each array has an entry for each ER. Powers are over its noise."""

    listens: Array
    inputs: Array  # that it must receive
    shares: Array  # and this much more, for each unit of the harvest that is maximised


class Bound(NamedTuple):
    """No design that is as good gives the IR an SINR above Σ sizes/(1 + (cap/γ − 1)·slopes).

    It follows from a dual point, and holds for every cap γ on the listeners' SINRs.
    """

    cap: Array
    sizes: Array
    slopes: Array


class Relaxed(NamedTuple):
    covariances: Array  # (blocks, 2, size, size)
    best: Array  # no design has more of the objective, at this cap
    is_solved: Array
    bound: Bound


def relax(
    links: Array, needs: Needs, goal: str, cap: Array, sinr: Array, unit: Array, care: Care
) -> Relaxed:
    """Make the most of the IR's SINR ("rate"), of 1/power ("power") or of the "harvest".

    Args:
        links: Of shape (blocks, size, 1 + ERs). A link l gets the SNR lᴴ·S·l.
        cap: On each listener's SINR.
        sinr: The least for the IR; 0 if there is no floor, and then only AN is sent.
        unit: The usual size of that power or that harvest.
    """
    blocks, size, receivers = links.shape
    power = unit if goal == "power" else np.ones(blocks)
    links = links * np.sqrt(power)[:, None, None]
    has_secret = goal == "rate" or bool(sinr.any())
    listeners = 1 + np.flatnonzero(needs.listens * has_secret)
    fed = np.flatnonzero(needs.inputs + needs.shares)
    leaks = IR + 1 + np.arange(len(listeners))
    feeds = IR + 1 + len(leaks) + np.arange(len(fed))
    weights = np.zeros((blocks, 2, IR + 1 + len(leaks) + len(feeds), receivers + size))
    terms = np.zeros((blocks, weights.shape[2], 3))

    weights[:, :, BUDGET, receivers:] = -1
    terms[:, BUDGET, NOISE if goal == "rate" else CONSTANT] = 1 - care.margin
    weights[:, MESSAGE, leaks, listeners] = -1 / cap[:, None]
    weights[:, AN, leaks, listeners] = terms[:, leaks, NOISE] = 1
    weights[:, :, feeds, 1 + fed] = 1
    terms[:, feeds, NOISE] = -needs.inputs[fed] * (1 + care.margin)
    terms[:, feeds, HARVEST] = -needs.shares[fed] * unit[:, None]
    weights[:, AN, IR, 0] = terms[:, IR, NOISE] = -1.0 * has_secret
    if goal == "rate":  # the IR's noise and AN are 1 together, so its signal is its SINR
        weights[:, MESSAGE, OBJECTIVE, 0] = terms[:, OBJECTIVE, CONSTANT] = 1
        terms[:, IR, CONSTANT] = 1
    elif has_secret:
        weights[:, MESSAGE, IR, 0] = 1 / (sinr * (1 + care.margin))
    else:
        terms[:, IR, CONSTANT] = 1
    if goal == "power":
        terms[:, OBJECTIVE, NOISE] = 1
        terms[:, OBJECTIVE, CONSTANT] = LEAST_WORTH * np.minimum(power, 1)
    if goal == "harvest":  # the number is then 1 − z
        terms[..., CONSTANT] += terms[..., NOISE]
        terms[..., NOISE] *= -1
        terms[:, OBJECTIVE] = -NOISE_PRICE, 1, LEAST_WORTH

    scales = _scales(links, listeners, cap, has_secret)
    vectors = np.concatenate([scales @ links[:, None], scales], axis=-1)
    numbers = terms[..., : CONSTANT if goal == "harvest" else HARVEST]
    point, is_solved = maximise(Programs(vectors, weights, numbers, terms[..., CONSTANT]), care)

    noise = np.ones(blocks) if goal == "harvest" else point.x[:, NOISE] / power
    covariances = scales.conj().mT @ point.X @ scales / noise[:, None, None, None]
    best = np.vecdot(terms[..., CONSTANT], point.y) - terms[:, OBJECTIVE, CONSTANT]
    best = best * unit if goal == "harvest" else best / power
    priced = point.y[:, :, None] * weights[:, MESSAGE]
    of_signal, of_leaks = priced[:, : IR + 1, 0].sum(axis=1), -priced[:, leaks].sum(axis=1)
    sizes, slopes = _spectrum(point.Z[:, MESSAGE], vectors[:, MESSAGE], of_signal, of_leaks)
    return Relaxed(covariances, best, is_solved, Bound(cap, point.y[:, IR, None] * sizes, slopes))


def _scales(links: Array, listeners: Array, cap: Array, has_secret: bool) -> Array:
    """The AN all but avoids the IR, and the message the listeners. These stretch both to size 1."""

    def avoiding(columns: Array) -> Array:
        roots = np.linalg.cholesky(np.eye(links.shape[1]) + columns @ columns.conj().mT)
        return np.linalg.inv(roots)

    of_an = avoiding(links[..., :1] * has_secret)
    heard = links[..., listeners]
    allowed = cap[:, None] * (1 + gain_of(of_an @ heard).sum(axis=1))
    return np.stack([avoiding(heard / np.sqrt(allowed)[:, None]), of_an], axis=1)


def _spectrum(Z: Array, vectors: Array, of_signal: Array, of_leaks: Array) -> tuple[Array, Array]:
    """Of lᴴ·B⁻¹·l for the IR's link, where B prices the message and its leaks go with 1/γ."""
    ir = vectors[..., :1]
    root = np.linalg.inv(np.linalg.cholesky(Z + of_signal[:, None, None] * (ir @ ir.conj().mT)))
    whitened = root @ vectors
    slopes, axes = np.linalg.eigh((whitened * of_leaks[:, None]) @ whitened.conj().mT)
    return gain_of(axes.conj().mT @ whitened[..., :1])[..., 0], np.maximum(slopes, 0)
