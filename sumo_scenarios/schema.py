"""Every key of a scenario, with its default. docs/scenarios.md gives meanings and units."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainValidator

from sumo_scenarios.fields import FORMAT, Format, NonNegative, Number, OneOrEach, Positive, Seed, Table, Whole, Word

MAX_VEHICLES = 10_000
MAX_SPEED = 100.0
MAX_DELAY = 30.0

_IDM = {"v0": 30.0, "headway": 1.0, "accel": 1.0, "decel": 1.5, "delta": 4.0, "s0": 2.0}
MODEL_DEFAULTS: dict[str, dict[str, float]] = {
    "ovm": {"alpha": 0.6, "beta": 0.9, "s_stop": 5.0, "s_go": 35.0, "v_max": 30.0},
    "idm": _IDM,
    "sumo-idm": _IDM,
    "sumo-eidm": _IDM,
    "sumo-krauss": {"v0": 30.0, "headway": 1.0, "accel": 2.6, "decel": 4.5, "s0": 2.5, "sigma": 0.5},
    "sumo": {},
}


def _vehicle(value: object) -> int | str:
    if isinstance(value, str) or (isinstance(value, int) and not isinstance(value, bool) and value >= 1):
        return value
    raise ValueError(f"{value!r} is no vehicle. Give a whole number from 1, or a SUMO id in quotes")


def _ramp(value: object) -> float | str:
    if isinstance(value, str) and value.strip().lower() in ("auto", "off"):
        return value.strip().lower()
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= 1e7:
        return float(value)
    raise ValueError(f'must be "auto", "off" or a number of seconds, but is {value!r}')


def _whole_milliseconds(step: float) -> float:
    if step < 0.001 or abs(step * 1000 - round(step * 1000)) > 1e-9:
        raise ValueError(f"SUMO counts whole milliseconds, and {step:g} s is not. Use a multiple of 0.001")
    return round(step * 1000) / 1000


Vehicle = Annotated[int | str, PlainValidator(_vehicle)]
PolicyName = Literal["h2", "none", "follower-stopper", "pi-saturation", "acc", "cacc", "bilateral", "custom"]
Speed = Annotated[float, Field(ge=0.01, le=MAX_SPEED)]
Delay = Annotated[float, Field(ge=0, le=MAX_DELAY)]
Triple = Annotated[list[Positive], Field(min_length=3, max_length=3)]


class RingSettings(Table):
    vehicles: Annotated[Whole, Field(ge=2, le=MAX_VEHICLES)] = 20
    mean_gap: Positive | None = None
    length: Positive | None = None
    sumocfg: str | None = None
    vehicle_length: OneOrEach[Annotated[float, Field(ge=0.1, le=100)]] = 5.0


class DriverParameters(Table):
    """A parameter left out takes its value from MODEL_DEFAULTS."""

    alpha: OneOrEach[Positive] | None = None
    beta: OneOrEach[NonNegative] | None = None
    s_stop: OneOrEach[NonNegative] | None = None
    s_go: OneOrEach[Positive] | None = None
    v_max: OneOrEach[Speed] | None = None
    v0: OneOrEach[Speed] | None = None
    headway: OneOrEach[Positive] | None = None
    accel: OneOrEach[Positive] | None = None
    decel: OneOrEach[Positive] | None = None
    delta: OneOrEach[Annotated[float, Field(ge=1, le=20)]] | None = None
    s0: OneOrEach[Positive] | None = None
    sigma: OneOrEach[Annotated[float, Field(ge=0, le=1)]] | None = None

    def given(self) -> dict[str, Any]:
        return self.model_dump(include=set(DriverParameters.model_fields), exclude_none=True)


class DriverSettings(DriverParameters):
    model: Word[Literal["ovm", "idm", "sumo-idm", "sumo-eidm", "sumo-krauss", "sumo"]] = "ovm"
    noise: OneOrEach[NonNegative] = 0.0
    reaction_time: OneOrEach[Delay] = 0.0

    @property
    def sumo_drives(self) -> bool:
        return self.model.startswith("sumo")

    def parameters(self) -> dict[str, Any]:
        """The model's own parameters, with defaults filled in."""
        given = self.given()
        return {name: given.get(name, default) for name, default in MODEL_DEFAULTS[self.model].items()}


class AssumedDrivers(DriverParameters):
    model: Word[Literal["ovm", "idm"]] | None = None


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


class FollowerStopperSettings(Table):
    gaps: Triple = Field(default=[4.5, 5.25, 6.0])
    decels: Triple = Field(default=[1.5, 1.0, 0.5])
    tracking: Positive = 0.6
    speed: Speed | None = None


class PISaturationSettings(Table):
    window: Annotated[float, Field(gt=0, le=600)] = 38.0
    gap_low: NonNegative = 7.0
    gap_high: Positive = 30.0
    catch_up: NonNegative = 1.0
    safe_gap: NonNegative = 4.0
    blend: Positive = 2.0
    tracking: Positive = 0.6


class CruiseSettings(Table):
    k_gap: NonNegative = 1.0
    k_speed: NonNegative = 2.0
    headway: Positive | None = None


class CooperativeCruiseSettings(CruiseSettings):
    k_accel: NonNegative = 1.0


class BilateralSettings(Table):
    k_gap: NonNegative = 0.01
    k_speed: NonNegative = 0.1
    k_target: NonNegative = 1.0


class Control(Table):
    policy: Word[PolicyName] = "h2"
    avs: list[Vehicle] | None = None
    av_count: Annotated[Whole, Field(ge=0, le=MAX_VEHICLES)] | None = None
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
    follower_stopper: FollowerStopperSettings = FollowerStopperSettings()
    pi_saturation: PISaturationSettings = PISaturationSettings()
    acc: CruiseSettings = CruiseSettings()
    cacc: CooperativeCruiseSettings = CooperativeCruiseSettings()
    bilateral: BilateralSettings = BilateralSettings()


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
    drivers: DriverSettings = DriverSettings()
    initial: Initial = Initial()
    limits: Limits = Limits()
    control: Control = Control()
    log: Log = Log()
    metrics: MetricSettings = MetricSettings()
    events: Annotated[list[Event], Field(max_length=10_000)] = Field(default=[])
