"""Asking SUMO one question about many vehicles, or many edges."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bridge.engines.sumo.link import Api
from controller.arrays import Floats


class Readings:
    """Plain getters, which leave a script's own subscriptions alone."""

    def __init__(self, api: Api) -> None:
        self._api, self._bare = api, getattr(api, "_libsumo", None)

    def each(self, getter: str, names: Sequence[str], *arguments: float, domain: str = "vehicle") -> list[Any]:
        # libsumo's functions are faster without their Python wrappers.
        ask = getattr(self._bare, f"{domain}_{getter}", None) or getattr(getattr(self._api, domain), getter)
        return list(map(ask, names, *([argument] * len(names) for argument in arguments)))

    def numbers(self, getter: str, names: Sequence[str], domain: str = "vehicle") -> Floats:
        return np.array(self.each(getter, names, domain=domain), dtype=float)
