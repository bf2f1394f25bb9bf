"""The user's own key exchange. It works on copies, and its answers are checked."""

import inspect
from typing import Any

import numpy as np

from swiptsim.errors import InputError, warn
from swiptsim.physics.arrays import Array, gain_of, refuse_masked
from swiptsim.physics.key.exchange import PAPERS_EXCHANGE, KeyExchange, KeyPlan

METHODS = ("send", "decode", "guess", "rank")
ROUNDING = 1e-5  # relative; symbols are in single precision


class UserExchange(KeyExchange):
    def __init__(self, exchange: KeyExchange) -> None:
        self.name = type(exchange).__name__
        self.given = exchange
        self._untried = set(METHODS)  # on a block alone
        for method in METHODS:
            self._check_arguments(method)
        self.require_attack("guess")

    def send(self, key: Array, u: Array, settings: KeyPlan) -> Array:
        symbols = self._ask("send", key.shape, [key.astype(int), u], settings)
        power = gain_of(symbols.astype(complex)).mean(axis=0).max()
        if power > settings.power * (1 + ROUNDING):
            raise InputError(
                f"{self.name}.send gave a block's symbols a mean power of {power:.6g} W, above "
                f"key.power = {settings.power:.6g} W; scale them down, or raise key.power"
            )
        return symbols.astype(np.complex64)

    def decode(self, received: Array, u: Array, settings: KeyPlan) -> Array:
        key = self._ask("decode", received.shape, [received, u], settings)
        return self._digits("decode", key, settings.order)

    def guess(self, overheard: Array, v: Array, hint: Array, settings: KeyPlan) -> Array:
        known = [overheard, v, np.broadcast_to(hint, v.shape)]
        key = self._ask("guess", overheard.shape, known, settings)
        return self._digits("guess", key, settings.order)

    def rank(self, overheard: Array, v: Array, hint: Array, settings: KeyPlan, count: int) -> Array:
        known = [overheard, v, np.broadcast_to(hint, v.shape)]
        keys = self._ask("rank", (count, *overheard.shape), known, settings, count)
        return self._digits("rank", keys, settings.order)

    def require_attack(self, method: str) -> None:
        """Refuse an attack that was inherited from a class with another way of sending."""
        if method in vars(self.given):
            return
        sender = self._class_with("send")
        attacker = self._class_with(method)
        is_inherited = attacker is KeyExchange or issubclass(sender, attacker)
        if "send" in vars(self.given) or (is_inherited and sender is not attacker):
            cause = "er.key_trials: " if method == "rank" else ""
            raise InputError(
                f"{cause}{self.name} changes send but keeps {attacker.__name__}.{method}, so the "
                f"ER would attack the wrong method and the key would look too safe; override "
                f"{method} with the best attack of an ER that knows your method"
            )

    def _class_with(self, method: str) -> type:
        return next(owner for owner in type(self.given).__mro__ if method in vars(owner))

    def _check_arguments(self, method: str) -> None:
        names = list(inspect.signature(getattr(PAPERS_EXCHANGE, method)).parameters)
        try:
            inspect.signature(getattr(self.given, method)).bind(*names)
        except TypeError:
            raise InputError(f"{self.name}.{method} must take (self, {', '.join(names)})") from None

    def _ask(self, method: str, shape: tuple[int, ...], arrays: list[Array], *rest: Any) -> Array:
        """The method's answer, as finite numbers of this shape."""
        function = getattr(self.given, method)
        answer = function(*[array.copy() for array in arrays], *rest)
        refuse_masked(answer, f"{self.name}.{method}")
        if not isinstance(answer, np.ndarray) or answer.dtype.kind not in "biufc":
            raise InputError(
                f"{self.name}.{method} must return an array of numbers, not {answer!r:.60}"
            )
        if answer.shape != shape:
            axes = "(count, symbols, blocks)" if method == "rank" else "(symbols, blocks)"
            raise InputError(
                f"{self.name}.{method} gave the shape {answer.shape}; it must be {axes} = {shape}"
            )
        if not np.isfinite(answer).all():
            raise InputError(f"{self.name}.{method} gave values that are not finite")
        answer = np.array(answer)
        if method in self._untried and shape[-1] > 1:
            self._untried.remove(method)
            alone = function(*[array[:, -1:].copy() for array in arrays], *rest)
            tolerance = ROUNDING * np.abs(answer).max()
            if not np.allclose(alone, answer[..., -1:], atol=tolerance):
                warn(
                    f"{self.name}.{method} answers differently for a block on its own: it mixes "
                    "blocks, remembers or draws at random, so the results may change with "
                    "engine.max_burst and from run to run"
                )
        return answer

    def _digits(self, method: str, key: Array, order: int) -> Array:
        digits = key.real.clip(0, order - 1).astype(np.int16)
        if (wrong := key[digits != key]).size:
            raise InputError(
                f"{self.name}.{method} gave the digit {wrong[0]:g}; a key's digits are whole "
                f"numbers from 0 to {order - 1}"
            )
        return digits


def checked_exchange(exchange: object) -> KeyExchange:
    """What runs for this `key_exchange=` argument."""
    if exchange is None or (type(exchange) is KeyExchange and not vars(exchange)):
        return PAPERS_EXCHANGE
    if isinstance(exchange, type):
        raise InputError(
            f"key_exchange is a class; pass an object of it, as in {exchange.__name__}()"
        )
    if not isinstance(exchange, KeyExchange):
        raise InputError(
            f"key_exchange must be of a subclass of swiptsim.KeyExchange, not {exchange!r:.60}"
        )
    return UserExchange(exchange)


def name_of(exchange: KeyExchange) -> str | None:
    """The class name of a user's exchange, and None for the paper's."""
    return exchange.name if isinstance(exchange, UserExchange) else None
