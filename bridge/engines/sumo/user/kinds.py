"""A user's vehicle types as they are now, and the drivers that they stand for."""

from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

import numpy as np

from bridge.engines.sumo.bulk import asker
from bridge.engines.sumo.link import Api
from bridge.engines.sumo.state import definitions
from bridge.engines.sumo.user.calibration import calibrate
from bridge.engines.sumo.user.rig import VehicleType
from bridge.errors import SumoRejectedError
from controller.drivers.idm import IDM
from controller.drivers.measured import UnknownDrivers
from controller.drivers.model import Drivers
from controller.drivers.substeps import InSubsteps
from controller.theory.linear import Sampling
from sumo_scenarios.road import Driving
from sumo_scenarios.user.values import as_bool, as_seconds

_IDM_STEPPING = 0.25  # s
_NOT_ABOUT_FOLLOWING = ("id", "refId", "probability", "speedFactor", "speedDev", "color", "imgFile", "osgFile", "scale")
_BALLISTIC, _ACTION_STEP = "step-method.ballistic", "default.action-step-length"
_GETTERS = "Length MinGap Accel Decel EmergencyDecel Tau Imperfection MaxSpeed SpeedFactor"  # Kind's numbers, in order


class Kind(NamedTuple):
    """A vehicle type's values, in SUMO's units. ``name`` is that of the vType from which it may have been copied."""

    name: str
    length: float
    min_gap: float
    accel: float
    decel: float
    emergency_decel: float
    tau: float
    sigma: float
    max_speed: float
    mean_speed_factor: float


class Kinds:
    """Only :meth:`read` asks SUMO."""

    def __init__(self, api: Api, step: float) -> None:
        self._api, self._step, self._ask = api, step, asker(api, "vehicletype")
        option = api.simulation.getOption
        self._default_model, self._default_action_step = option("carfollow.model"), as_seconds(option(_ACTION_STEP))
        self._definitions: dict[str, dict[str, str]] = {}
        self._measured: dict[tuple[Kind, float, bool], tuple[Drivers, Driving]] = {}
        self.ballistic = False
        self._stood_in_for: set[str] = set()
        self.notices: list[str] = []

    def read(self, type_ids: Sequence[str], owners: Sequence[str]) -> list[Kind]:
        """``owners`` are a vehicle of each type. SUMO names a vehicle's private copy of a type after both."""
        names = [type_id.removesuffix(f"@{car}") for type_id, car in zip(type_ids, owners, strict=True)]
        if not self._definitions.keys() >= set(names):
            self._read_definitions(names)
        return list(map(Kind, names, *(self._ask(f"get{getter}", type_ids) for getter in _GETTERS.split())))

    def is_idm(self, kind: Kind) -> bool:
        return self._model(kind) == "IDM"

    def idm(self, kind: Kind, limits: Sequence[float], lengths: Sequence[float]) -> Drivers:
        """The free-road term adds up over a lap, so one wished speed stands for all ``limits`` (m/s) on the way."""
        definition = self._definitions[kind.name]
        delta = float(definition.get("delta", 4))
        wished = np.average(np.power(limits, -delta), weights=lengths) ** (-1 / delta)
        law = IDM.from_rows(np.array([[wished, kind.tau, kind.accel, kind.decel, delta, max(kind.min_gap, 0.01)]]))
        substeps = int(self._step / float(definition.get("stepping", _IDM_STEPPING)) + 0.5)
        return InSubsteps(law, self._step, substeps) if substeps > 1 else law

    def measured(self, kind: Kind, top_limit: float) -> tuple[Drivers, Driving]:
        """On a road whose highest limit is ``top_limit`` (m/s)."""
        key = kind, min(top_limit * kind.mean_speed_factor, kind.max_speed), self.ballistic
        if key not in self._measured:
            self._measured[key] = self._measure(kind, key[1])
        return self._measured[key]

    def _read_definitions(self, names: Sequence[str]) -> None:
        found = definitions(self._api, "vType", _BALLISTIC, _ACTION_STEP)
        self._definitions |= found["vType"]
        for name in [name for name in dict.fromkeys(names) if name not in self._definitions]:
            self._definitions[name] = {}
            if not name.startswith("DEFAULT_"):
                self.notices.append(
                    f"SUMO does not tell the car-following model of vType {name}, so {self._default_model} is assumed. "
                    "If that is wrong, define the type in a route file, or set control.assumed"
                )
        # Unless told how to move, SUMO turns ballistic once any action step is given. Private copies do not count.
        self.ballistic = as_bool(self._api.simulation.getOption(_BALLISTIC))
        if not (self.ballistic or found[_BALLISTIC]):
            steps = [self._action_step(name) for name in self._definitions if "@" not in name]
            self.ballistic = (
                bool(found[_ACTION_STEP] or self._default_action_step) or max(steps, default=0) > self._step
            )

    def _model(self, kind: Kind) -> str:
        return self._definitions[kind.name].get("carFollowModel") or self._default_model

    def _action_step(self, name: str) -> float:
        """s, as it was before any command changed it."""
        given = as_seconds(self._definitions[name].get("actionStepLength", "0"))
        return max(given or self._default_action_step, self._step)

    def _measure(self, kind: Kind, top_speed: float) -> tuple[Drivers, Driving]:
        model, definition = self._model(kind), self._definitions[kind.name]
        values = {"length": kind.length, "minGap": kind.min_gap, "tau": kind.tau, "accel": kind.accel}
        values |= {"decel": kind.decel, "emergencyDecel": kind.emergency_decel}
        values |= {"sigma": kind.sigma} if kind.sigma >= 0 else {}
        values |= {"maxSpeed": kind.max_speed} if "maxSpeed" in definition else {}
        given = definition | values | {"carFollowModel": model, "actionStepLength": self._action_step(kind.name)}
        element = Element("vType", {name: str(given[name]) for name in sorted(given.keys() - _NOT_ABOUT_FOLLOWING)})
        tested = VehicleType(tostring(element, "unicode"), model, top_speed, kind.length, (kind.min_gap, kind.tau))
        try:
            known = calibrate(tested, Sampling(self._step, self.ballistic))
        except SumoRejectedError as error:
            remedy = 'Say what to assume in control.assumed, or set control.policy to "none"'
            reason = f"the car-following model {model} of vType {kind.name} cannot be measured ({error}). {remedy}"
            return UnknownDrivers(reason), Driving.POORLY_KNOWN
        if known.fit and model not in self._stood_in_for:
            self._stood_in_for.add(model)
            self.notices.append(
                f"The car-following model {model} of vType {kind.name} cannot be linearised, so an IDM stands in "
                f"for it. Fitted to a short run in SUMO, it keeps the same gaps {known.fit}"
            )
        return known.driver, known.driving
