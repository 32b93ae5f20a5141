"""The command that fits drivers to a recording."""

from pathlib import Path
from typing import Any

from bridge.cli.terminal import Terminal, note, progress_bar, terminal
from bridge.pictures import fit_page
from bridge.recordings.samples import Hints
from bridge.results import fit_folder, storage
from bridge.studies.fit.study import fit_recording
from controller import InputError


def fit(
    recordings: list[Path],
    out: Path | None,
    model: str,
    ring_length: float | None,
    vehicle_length: float | None,
    columns: list[str],
    units: list[str],
    reference: str | None,
    seed: int,
    overwrite: bool,
    as_json: bool,
) -> None:
    with terminal(as_json) as output:
        hints = Hints.given(
            ring_length, vehicle_length, _pairs("--column", columns), _pairs("--unit", units), reference
        )
        if out:
            fit_folder.require_room(out, overwrite)
        with progress_bar("fitting (%)", 100) as progress:
            result = fit_recording(recordings, model, hints, seed, lambda share: progress(round(100 * share)))
        note(result.record["notices"])
        name = Path(result.record["recording"]["path"]).resolve().stem
        out = result.save(out or storage.unused_folder(Path("runs"), f"fit-{name}"), overwrite=overwrite)
        output.document(result.record)
        _show(output, result.record)
        output.wrote(out / name for name in fit_folder.FILES if (out / name).exists())
        offers = {"on a ring of these drivers": fit_folder.SCENARIO}
        if result.record["platoon"]:
            offers["among these very cars"] = fit_folder.PLATOON
        output.say()
        for where, file in offers.items():
            scenario = f'"{out / file}"' if " " in str(out) else out / file
            output.say(f"To see what an AV would do {where}: ring-cosim run {scenario} --baseline")


def _pairs(flag: str, assignments: list[str]) -> dict[str, str]:
    pairs = {}
    for assignment in assignments:
        quantity, _, value = assignment.partition("=")
        if not value.strip():
            example = "speed=km/h" if flag == "--unit" else "speed=v_x"
            raise InputError(f"{flag} {assignment}: expected a quantity, = and a value, as in {flag} {example}")
        pairs[quantity] = value
    return pairs


def _show(output: Terminal, record: dict[str, Any]) -> None:
    output.say(f"{record['answer']}.")
    output.say(f"{record['recording']['path']}: {fit_page.headline(record)}.\n")
    output.table(*fit_page.driver_table(record))
    output.say(fit_page.LEGEND)
    if record["ring"]:
        output.say()
        output.table(*fit_page.ring_table(record["ring"]))
    if record["platoon"]:
        output.say()
        output.table(*fit_page.platoon_table(record["platoon"]))
    for paragraph in record["findings"]:
        output.say(f"\n{paragraph}")
