"""The drivers fitted one by one, each with its errors on data held out and with the defaults."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bridge.studies.fit.recording import Follower, Recording
from controller import InputError
from controller.drivers.model import DriverLaw
from controller.fitting.followers import DriverFit, fit_driver, fit_group, follow, gap_rmse
from controller.fitting.motion import Following, Stepping, halves
from controller.fitting.space import BOUNDS, default_row

ERRORS = ("gap_rmse", "gap_nrmse", "default_gap_rmse", "held_out_gap_rmse", "default_held_out_gap_rmse")

_MOST_POOLED = 300_000  # samples
_SMALL_SWING, _SMALL_SHARE = 1.0, 0.1  # m/s, and of the mean speed


class FittedDriver(NamedTuple):
    follower: Follower
    fit: DriverFit
    errors: dict[str, float]

    def record(self) -> dict[str, Any]:
        return {
            "vehicle": self.follower.name,
            "leader": self.follower.leader,
            "parameters": parameters_of(self.fit.law),
            **self.errors,
            "on_bound": list(self.fit.on_bound),
            "undetermined": list(self.fit.undetermined),
        }


def parameters_of(driver: DriverLaw) -> dict[str, float]:
    return {name: float(f"{value:.6g}") for name, value in zip(driver.parameters(), driver.rows[0], strict=True)}


def pooled(stretches: Sequence[list[Following]]) -> list[Following]:
    """Several drivers' stretches as one driver's. Of very many, an even sample says as much."""
    samples = sum(len(stretch.gaps) for own in stretches for stretch in own)
    return [stretch for own in stretches[:: samples // _MOST_POOLED + 1] for stretch in own]


def fit_drivers(
    recording: Recording, law: type[DriverLaw], seed: int, progress: Callable[[], None]
) -> tuple[list[FittedDriver], DriverFit]:
    """Each driver, and the one that fits them all best. That one lends what a driver's own data leave open."""
    stepping, default = recording.stepping, law.from_rows(default_row(law)[None])

    def fit_all(group: Sequence[list[Following]]) -> tuple[list[DriverFit], DriverFit]:
        shared = fit_driver(pooled(group), stepping, law, seed=seed)
        return fit_group(group, stepping, shared.law, seed, progress), shared

    firsts, seconds = zip(*(halves(follower.stretches) for follower in recording.followers), strict=True)
    fits, shared = fit_all([follower.stretches for follower in recording.followers])
    _require_information(recording, fits)
    early_fits, _ = fit_all(firsts)
    drivers = []
    for follower, fit, early, second in zip(recording.followers, fits, early_fits, seconds, strict=True):
        errors = (
            fit.gap_rmse,
            fit.gap_nrmse,
            gap_rmse(default, follower.stretches, stepping),
            gap_rmse(early.law, second, stepping),
            gap_rmse(default, second, stepping),
        )
        drivers.append(FittedDriver(follower, fit, dict(zip(ERRORS, errors, strict=True))))
    return drivers, shared


def _require_information(recording: Recording, fits: list[DriverFit]) -> None:
    """Small swings can be the drivers' own restlessness, which tells nothing of how they follow."""
    speeds = (np.concatenate([stretch.speeds for stretch in each.stretches]) for each in recording.followers)
    mean, swing = np.median([(own.mean(), own.std()) for own in speeds], axis=0)
    blank = sum(len(fit.undetermined) == len(BOUNDS[type(fit.law)]) for fit in fits)
    if swing < min(_SMALL_SWING, _SMALL_SHARE * mean) and blank > len(fits) / 2:
        raise InputError(
            f"too calm to identify the drivers: their speeds deviate by {swing:.2g} m/s, which for {blank} of them "
            "determines no parameter. Give a recording in which the cars brake and speed up again"
        )


def swing_ratios(drivers: list[FittedDriver], stepping: Stepping) -> dict[str, float | None]:
    """A follower's speed deviation over its leader's, as the geometric mean over the drivers."""
    swings = []
    for driver in drivers:
        stretch = max(driver.follower.stretches, key=lambda stretch: len(stretch.gaps))
        simulated = follow(driver.fit.law, stretch, stepping)
        swings.append([stretch.leader_speeds.std(), stretch.speeds.std(), simulated.speeds.std()])
    leader, recorded, fitted = np.exp(np.log(np.maximum(swings, 0.01)).mean(axis=0))
    return {"recorded": float(recorded / leader), "fitted": float(fitted / leader)}
