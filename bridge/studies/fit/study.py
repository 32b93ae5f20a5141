"""A fit from start to finish, and its result."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from bridge.results import fit_folder, storage
from bridge.studies.fit import findings, rings
from bridge.studies.fit.drivers import ERRORS, FittedDriver, fit_drivers, swing_ratios
from bridge.studies.fit.formats.columns import check_hints
from bridge.studies.fit.recording import Recording, read_recording
from bridge.studies.fit.samples import Hints
from bridge.studies.fit.scenario import scenario_table
from controller import InputError
from controller.drivers import MODELS
from controller.errors import blaming
from controller.fitting.motion import RingMotion
from controller.fitting.space import BOUNDS
from controller.fitting.waves import wave_gain
from controller.fitting.whole_ring import GENERATIONS
from sumo_scenarios import Scenario, load
from sumo_scenarios.fields import FORMAT, suggestion
from sumo_scenarios.loading import from_settings
from sumo_scenarios.settings import flatten

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FITTED_MODELS = {name: model.law for name, model in MODELS.items() if model.law in BOUNDS and not model.sumo_drives}

_AMPLIFIES = 1.001


@dataclass(frozen=True, repr=False)
class Fit:
    """Drivers fitted to a recording. Get one from :func:`fit`. ``record`` is the content of ``fit.json``."""

    record: dict[str, Any]
    _table: dict[str, Any]
    _recording: Recording
    _drivers: list[FittedDriver]
    _ring_motion: RingMotion | None

    @property
    def scenario(self) -> Scenario:
        """A ring of the fitted drivers with an AV, ready for :func:`run`."""
        return load(from_settings(flatten(self._table)))

    def to_pandas(self) -> "pd.DataFrame":
        """A row per driver, with its parameters and errors."""
        import pandas as pd

        rows = [driver | driver["parameters"] for driver in self.record["vehicles"]]
        return pd.DataFrame(rows).drop(columns="parameters").set_index("vehicle")

    def plot(self) -> "Figure":
        """The recorded motion against the simulated."""
        from bridge.studies.fit.picture import picture

        return picture(self.record, self._recording, self._drivers, self._ring_motion)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write scenario.toml, figure.png and fit.json. An existing fit there is refused unless ``overwrite``."""
        path, figure = Path(folder), self.plot()
        fit_folder.require_room(path, overwrite)
        storage.claim(path, fit_folder.FILES, overwrite)
        storage.write_text(path / fit_folder.SCENARIO, tomli_w.dumps(self._table))
        figure.savefig(path / fit_folder.FIGURE)
        storage.write_record(path / fit_folder.RECORD, self.record)
        return path

    def __repr__(self) -> str:
        return f"<Fit of {len(self._drivers)} {self.record['model']} drivers: gap RMSE {self.record['gap_rmse']:.3g} m>"


def fit(
    recording: str | os.PathLike[str],
    model: str = "idm",
    *,
    out: str | os.PathLike[str] | None = None,
    ring_length: float | None = None,
    vehicle_length: float | None = None,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str | float] | None = None,
    seed: int = 0,
) -> Fit:
    """Fit ``"idm"`` or ``"ovm"`` drivers to a run's folder or a file of trajectories, and save to ``out`` if given.

    Lengths are in m, and are otherwise found from the data. ``columns`` and ``units`` describe a table that does not
    describe itself, as in ``{"speed": "v_x"}`` and ``{"speed": "km/h"}``. Bad input, and a recording too calm to
    identify its drivers, raise :class:`controller.InputError`.
    """
    if out is not None:
        fit_folder.require_room(Path(out), overwrite=False)
    hints = Hints.given(ring_length, vehicle_length, columns or {}, units or {})
    result = fit_recording(Path(recording), model, hints, seed)
    if out is not None:
        result.save(out)
    return result


def fit_recording(
    path: Path, model: str, hints: Hints, seed: int, progress: Callable[[float], None] = lambda _share: None
) -> Fit:
    """``progress`` is told the share of the work that is done."""
    model, notes = model.strip().lower(), list[str]()
    if model not in FITTED_MODELS:
        raise InputError(f"--model: {model!r} cannot be fitted. {suggestion(model, FITTED_MODELS)}")
    if seed < 0:
        raise InputError(f"--seed: {seed} is negative. Give a whole number from 0")
    check_hints(hints)
    progress(0.0)
    with blaming(path):
        recording = read_recording(path, hints, notes)
        done, total = count(1), 2 * len(recording.followers) + (GENERATIONS if recording.whole else 0)

        def advance() -> None:
            progress(next(done) / total)

        drivers, shared = fit_drivers(recording, FITTED_MODELS[model], seed, advance)
        if recording.whole:
            ring, motion, whole = rings.fit_whole(recording.whole, recording, drivers, shared.law, seed, advance)
        else:
            ring, motion, whole = rings.ring_of(drivers, recording, notes), None, None
        waves = _waves(ring, recording, drivers)
    ring = rings.without_collisions(ring, recording, notes)
    waves["left_alone"] = ring.left_alone(recording)

    record = {
        "format": FORMAT,
        "recording": {"path": str(path)} | {key: getattr(recording, key) for key in ("format", "vehicles", "duration")},
        "model": model,
        "seed": seed,
        **{name: float(np.median([driver.errors[name] for driver in drivers])) for name in ERRORS},
        "vehicles": [driver.record() for driver in drivers],
        "left_out": recording.left_out,
        "ring": whole,
        "waves": waves,
        "notices": notes,
        "versions": storage.versions(),
    }
    record["findings"] = findings.findings(record)
    name = f"{path.resolve().stem}-fitted".encode(errors="replace").decode()
    table = scenario_table(ring, model, recording.stepping, name, findings.jams(waves["left_alone"]))
    return Fit(record, table, recording, drivers, motion)


def _waves(ring: rings.FittedRing, recording: Recording, drivers: list[FittedDriver]) -> dict[str, Any]:
    if ring.calm_speed <= 0:
        raise InputError("the drivers as fitted would stand still on this ring. Check --vehicle-length")
    gain, period = wave_gain(ring.drivers.coefficients(ring.calm_speed))
    return {
        "vehicles": len(ring.gaps),
        "length": ring.length,
        "speed": ring.calm_speed,
        "amplify": gain > _AMPLIFIES,
        "gain": gain,
        "period": period if gain > _AMPLIFIES else None,
        # Round a ring, the ratios multiply to 1 whatever the drivers do.
        "swing_ratio": None if recording.loop else swing_ratios(drivers, recording.stepping),
    }
