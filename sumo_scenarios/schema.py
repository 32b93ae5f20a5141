"""Every key of a scenario, with its default. docs/scenarios.md gives meanings and units."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

from pydantic import AfterValidator, Field, PlainValidator, create_model

from controller.drivers import MODELS
from controller.policies import POLICIES
from controller.policies.built_in import BuiltIn
from controller.settings import MAX_SPEED, NonNegative, Number, Positive, Table
from sumo_scenarios.fields import FORMAT, Format, OneOrEach, Seed, Whole, Word
from sumo_scenarios.network import NetworkSettings

MAX_VEHICLES = 10_000
MAX_LANES = 8
MAX_DELAY = 30.0

FROM_FILES = "sumo"
"""The driver model that stands for the vehicle types in a user's own files."""
OWN_MODELS = tuple(name for name, model in MODELS.items() if not model.sumo_drives)


def _vehicle(value: object) -> int | str:
    if isinstance(value, str) or (isinstance(value, int) and not isinstance(value, bool) and value >= 1):
        return value
    raise ValueError(f"{value!r} is no vehicle. Give a whole number from 1, or a SUMO id in quotes")


def _ramp(value: object) -> float | str:
    if isinstance(value, str) and value.strip().lower() in ("auto", "traffic", "clock", "off"):
        return value.strip().lower()
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= 1e7:
        return float(value)
    raise ValueError(f'must be "auto", "traffic", "clock", "off" or a number of seconds, but is {value!r}')


def _leader(value: object) -> str | list[list[float]]:
    if isinstance(value, str):
        return value
    for knot in value if isinstance(value, list) and value else [value]:
        if not (isinstance(knot, list) and len(knot) == 2 and all(type(each) in (int, float) for each in knot)):
            raise ValueError(
                f"{knot!r:.60} is no [time, speed] knot. Give a list such as [[0, 15], [10, 5]], or a file's name"
            )
    return [[float(time), float(speed)] for time, speed in cast(list[list[float]], value)]


def _whole_milliseconds(step: float) -> float:
    if step < 0.001 or abs(step * 1000 - round(step * 1000)) > 1e-9:
        raise ValueError(f"SUMO counts whole milliseconds, and {step:g} s is not. Use a multiple of 0.001")
    return round(step * 1000) / 1000


Vehicle = Annotated[int | str, PlainValidator(_vehicle)]
VehicleLengths = OneOrEach[Annotated[float, Field(ge=0.1, le=100)]]
Delay = Annotated[float, Field(ge=0, le=MAX_DELAY)]

# The policies and driver models declare their own names and keys, which a type checker cannot see.
if TYPE_CHECKING:
    PolicyName = str
    ModelName = str
    OwnModelName = str
    ModelKeys = Table
    PolicyTables = Table
else:
    PolicyName = Literal[(*POLICIES, "none", "custom")]
    ModelName = Literal[(*MODELS, FROM_FILES)]
    OwnModelName = Literal[OWN_MODELS]
    ModelKeys = create_model(
        "ModelKeys",
        __base__=Table,
        **{
            name: (OneOrEach[parameter.allowed] | None, None)
            for model in MODELS.values()
            for name, parameter in model.law.parameters().items()
        },
    )
    PolicyTables = create_model(
        "PolicyTables",
        __base__=Table,
        **{policy.table(): (policy.Settings, policy.Settings()) for policy in POLICIES.values() if policy.Settings},
    )


def defaults_of(model: str) -> dict[str, float]:
    parameters = MODELS[model].law.parameters() if model in MODELS else {}
    return {name: parameter.default for name, parameter in parameters.items()}


class RingSettings(Table):
    vehicles: Annotated[Whole, Field(ge=2, le=MAX_VEHICLES)] = 20
    mean_gap: Positive | None = None
    length: Positive | None = None
    sumocfg: str | None = None
    vehicle_length: VehicleLengths = 5.0
    lanes: Annotated[Whole, Field(ge=1, le=MAX_LANES)] = 1
    extend_routes: bool = True


class PlatoonSettings(Table):
    leader: Annotated[str | list[list[float]], PlainValidator(_leader)]
    vehicles: Annotated[Whole, Field(ge=2, le=MAX_VEHICLES)] = 20
    vehicle_length: VehicleLengths = 5.0
    columns: dict[str, str | int] = Field(default={})
    units: dict[str, str | float] = Field(default={})


class LaneChanging(Table):
    enabled: bool = True
    speed_gain: Annotated[float, Field(ge=0, le=1000)] = 1.0
    assertive: Annotated[float, Field(ge=0.1, le=10)] = 1.0
    cooperative: Annotated[float, Field(ge=0, le=1)] = 1.0
    keep_right: Annotated[float, Field(ge=0, le=1000)] = 0.0


class DriverParameters(ModelKeys):
    """A parameter left out takes its model's default."""

    def given(self) -> dict[str, Any]:
        return self.model_dump(include=set(DriverParameters.model_fields), exclude_none=True)


class DriverSettings(DriverParameters):
    model: Word[ModelName] = "ovm"
    noise: OneOrEach[NonNegative] = 0.0
    reaction_time: OneOrEach[Delay] = 0.0

    @property
    def sumo_drives(self) -> bool:
        return self.model == FROM_FILES or MODELS[self.model].sumo_drives

    def parameters(self) -> dict[str, Any]:
        """The model's own parameters, with defaults filled in."""
        given = self.given()
        return {name: given.get(name, default) for name, default in defaults_of(self.model).items()}


class AssumedDrivers(DriverParameters):
    model: Word[OwnModelName] | None = None


class Initial(Table):
    position_jitter: NonNegative = 4.0
    speed_jitter: Annotated[float, Field(ge=0, le=MAX_SPEED)] = 2.0
    positions: list[NonNegative] | None = None
    speeds: list[Annotated[float, Field(ge=0, le=MAX_SPEED)]] | None = None


class Limits(Table):
    accel_max: Annotated[float, Field(ge=0.01, le=1000)] = 5.0
    accel_min: Annotated[float, Field(ge=-1000, le=-0.01)] = -5.0


class WeightSettings(Table):
    gap: Positive = 0.03
    speed: Positive = 0.15
    input: Positive = 1.0


class Control(PolicyTables):
    policy: Word[PolicyName] = "h2"
    avs: list[Vehicle] | None = None
    av_count: Annotated[Whole, Field(ge=0, le=MAX_VEHICLES)] | None = None
    av_share: Annotated[float, Field(ge=0, le=1)] | None = None
    av_types: list[str] | None = None
    placement: Word[Literal["even", "adjacent", "optimal"]] | None = None
    start: NonNegative = 0.0
    target_speed: Number | None = None
    av_gaps: OneOrEach[Positive] | None = None
    solver: Word[Literal["riccati", "sdp"]] = "riccati"
    weights: WeightSettings = WeightSettings()
    safety: Word[Literal["safe-speed", "emergency-brake"]] = "safe-speed"
    ramp: Annotated[float | str, PlainValidator(_ramp)] = "auto"
    range: Annotated[Whole, Field(ge=0)] | None = None
    delay: Delay = 0.0
    predict: bool = False
    assumed: AssumedDrivers = AssumedDrivers()
    parameters: dict[str, Any] = Field(default={})

    @property
    def is_off(self) -> bool:
        return self.policy == "none"

    @property
    def is_own(self) -> bool:
        """Whether the user brings the policy."""
        return self.policy == "custom"

    @property
    def built_in(self) -> type[BuiltIn] | None:
        return POLICIES.get(self.policy)


class Log(Table):
    interval: Positive | None = None
    format: Word[Literal["csv", "parquet"]] = "csv"


class MetricSettings(Table):
    settling_tolerance: Positive = 0.01


class Event(Table):
    type: Word[Literal["brake", "accelerate"]] = "brake"
    vehicle: Vehicle = 6
    start: NonNegative = 20.0
    duration: Positive = 2.0
    accel: Number = -5.0


class Scenario(Table):
    """A validated, immutable scenario from :func:`sumo_scenarios.load`. Attributes mirror the file's keys."""

    format: Format = FORMAT
    name: str = "scenario"
    description: str = ""
    duration: Positive = 100.0
    step: Annotated[float, Field(gt=0, le=10), AfterValidator(_whole_milliseconds)] = 0.1
    seed: Seed = 0
    ring: RingSettings = RingSettings()
    platoon: PlatoonSettings | None = None
    network: NetworkSettings | None = None
    drivers: DriverSettings = DriverSettings()
    lane_changing: LaneChanging = LaneChanging()
    initial: Initial = Initial()
    limits: Limits = Limits()
    control: Control = Control()
    log: Log = Log()
    metrics: MetricSettings = MetricSettings()
    events: Annotated[list[Event], Field(max_length=10_000)] = Field(default=[])
