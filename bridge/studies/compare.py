"""Every policy on the same traffic, under the same safety layer."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from bridge.design import make_design
from bridge.engines.selection import choose_engine
from bridge.results import batch_tables, storage
from bridge.studies.batch.batch import run_batch
from controller import InputError
from controller.policies import POLICIES
from sumo_scenarios import Scenario, load
from sumo_scenarios.loading import read_settings
from sumo_scenarios.sweep import DEFAULT_TIMEOUT, Sweep

MAX_SEEDS = 100_000


def comparison_sweep(scenario: Scenario, engine: str | None, seeds: int) -> Sweep:
    """The scenario's own seed and those after it. The same vehicles count as AVs under every policy."""
    if not 1 <= seeds <= min(MAX_SEEDS, 2**31 - scenario.seed):
        raise InputError(f"--seeds: {seeds} is out of range. Choose from 1 to {min(MAX_SEEDS, 2**31 - scenario.seed)}")
    engine = choose_engine(engine, scenario)
    avs = make_design(load(scenario, {"control.policy": "h2"})).avs + 1
    base = read_settings(load(scenario, {"control.avs": avs}))
    seed_list = list(range(scenario.seed, scenario.seed + seeds))
    return Sweep(base, {"control.policy": [*POLICIES, "none"]}, seed_list, engine, False, DEFAULT_TIMEOUT, Path())


def compare(sweep: Sweep, folder: Path, workers: int | None, progress: Callable[[int], None]) -> list[dict[str, Any]]:
    """Writes a batch folder with a comparison table and figure, and returns the table's rows."""
    from bridge.pictures.batch_figures import save_batch_figure

    record = run_batch(sweep, folder, workers, progress=progress, kind="comparison")
    rows = batch_tables.comparison_rows(folder)
    with storage.drafted(folder / batch_tables.COMPARISON) as file:
        batch_tables.write_csv(file, list(rows[0]), (row.values() for row in rows))
    save_batch_figure(record, folder)
    return rows
