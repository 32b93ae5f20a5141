"""Our results against the published ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bridge.results.result import Result

POLICY_NAMES = {"h2": "H2", "follower-stopper": "FollowerStopper", "pi-saturation": "PI with saturation"}
PUBLISHED_FUEL = (1720.0, 2800.0)
"""mL: the shortest and the tallest bar of the paper's figure."""


@dataclass(frozen=True)
class Findings:
    runs: dict[str, Result]
    system_size: pd.DataFrame
    braking_place: pd.DataFrame
    two_av_costs: pd.DataFrame

    def by_place(self, metric: str) -> pd.DataFrame:
        """A row per braking vehicle and a column per policy, for the runs that completed."""
        complete = self.braking_place[self.braking_place["status"] == "complete"]
        return complete.pivot(index="events.0.vehicle", columns="control.policy", values=metric)


class Finding(NamedTuple):
    quantity: str
    published: str
    ours: str
    verdict: str
    why_not: str


def published(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parent / "published" / f"{name}.csv")


def finding(quantity: str, claim: str, ours: str, agrees: bool, why_not: str = "") -> Finding:
    return Finding(quantity, claim, ours, "agrees" if agrees else "does not agree", "" if agrees else why_not)


def judge(found: Findings) -> list[Finding]:
    return [*_single_runs(found), *_costs(found), *_system_size(found), *_gaps(found), *_fuel(found)]


def _single_runs(found: Findings) -> Iterator[Finding]:
    def final(label: str, metric: str) -> float:
        return float(found.runs[label].record["metrics"][f"final_{metric}"])

    none, cacc, h2 = (final(f"impulse, {name}", "speed_std") for name in ("no AV", "CACC", "H2"))
    ours = f"final deviation {none:.2g}, {cacc:.2g}, {h2:.0e} m/s"
    yield finding("Impulse: no AV, CACC, H2", "grows, lingers, dies out", ours, none > cacc > 0.01 > h2)
    spread = final("no AV", "speed_std")
    yield finding("Ring without an AV", "stop-and-go", f"final deviation {spread:.1f} m/s", spread > 5)
    for label, target in (("one AV", 15), ("one AV, target 16 m/s", 16)):
        speed, spread = final(label, "mean_speed"), final(label, "speed_std")
        yield finding(
            f"Ring with {label}",
            f"settles at {target} m/s",
            f"{speed:.3f} m/s",
            max(abs(speed - target), spread) < 0.01,
        )
    none, h2 = (final(f"brake, {name}", "speed_std") for name in ("no AV", "H2"))
    yield finding(
        "Hard brake: no AV, H2", "grows, dies out", f"final deviation {none:.2g}, {h2:.0e} m/s", none > 5 and h2 < 0.01
    )


def _costs(found: Findings) -> Iterator[Finding]:
    error = (found.two_av_costs / published("h2_cost_two_avs")[found.two_av_costs.columns] - 1).abs().max().max()
    yield finding("H2 cost, two AVs, n = 8 to 40", "within 1e-5", f"off by at most {error:.1e}", error <= 1e-5)


def _system_size(found: Findings) -> Iterator[Finding]:
    both = published("system_size").merge(
        found.system_size, left_on=["vehicles", "avs"], right_on=["ring.vehicles", "control.av_count"]
    )
    for avs, rows in both[both["vehicles"] >= 10].groupby("avs"):
        for name, theirs, ours, tolerance in (
            ("Settling time", "settling_time_s", "settling_time_mean", 0.08),
            ("Control energy", "total_control_energy", "control_energy_mean", 0.20),
        ):
            errors = (rows[ours] / rows[theirs] - 1).set_axis(rows["vehicles"])
            missed = errors.index[~(errors.abs() <= tolerance)].tolist()
            yield finding(
                f"{name}, {avs} AV{'s' * (avs > 1)}, n = 10 to 100",
                f"within {tolerance:.0%}",
                f"off by {errors.min():+.1%} to {errors.max():+.1%}",
                not missed,
                f"Outside the tolerance at n = {', '.join(map(str, missed))}. Both are means of random runs, and the "
                "authors' random draws are not published.",
            )


def _gaps(found: Findings) -> Iterator[Finding]:
    theirs, ours = published("max_av_gap").set_index("braking_vehicle"), found.by_place("max_av_gap")
    causes = {
        "h2": "",
        "follower-stopper": "The authors' code compares the gap with the decelerations instead of the boundaries; "
        "ring-cosim follows the equations of Stern et al.",
        "pi-saturation": "ring-cosim follows the equations of Stern et al. with the authors' 26 s window. The "
        "published values were read off a figure, to about 0.3 m; the cause of the remaining difference is not known.",
    }
    for policy, name in POLICY_NAMES.items():
        errors = (ours[policy] - theirs[policy.replace("-", "_")]).loc[theirs.index.intersection(ours.index)]
        summary = f"off by {errors.min():+.1f} to {errors.max():+.1f} m"
        yield finding(f"Largest AV gap, {name}", "within 1 m", summary, bool((errors.abs() <= 1).all()), causes[policy])
    yield _h2_is_least(
        "H2 keeps the shortest AV gap", ours, "The baselines here leave shorter gaps than the published ones."
    )


def _fuel(found: Findings) -> Iterator[Finding]:
    ours = found.by_place("fuel_ml")
    low, high = ours.min().min(), ours.max().max()
    yield finding(
        "Fuel, all three policies",
        "{:.0f} to {:.0f} mL".format(*PUBLISHED_FUEL),
        f"{low:.0f} to {high:.0f} mL",
        PUBLISHED_FUEL[0] <= low and high <= PUBLISHED_FUEL[1],
        "The published bars start below the 2443 mL that the paper's own formula gives for 20 cars cruising "
        "undisturbed for 100 s. ring-cosim implements the formula.",
    )
    yield _h2_is_least(
        "H2 uses least fuel, braking vehicle 2 to 10",
        ours.loc[:10],
        "The baselines here differ from the published ones.",
    )


def _h2_is_least(quantity: str, by_place: pd.DataFrame, why_not: str) -> Finding:
    wins, places = int((by_place.idxmin(axis=1) == "h2").sum()), len(by_place)
    return finding(quantity, "at every place", f"at {wins} of {places} places", wins == places, why_not)


def page(table: Sequence[Finding], runs_per_point: int, pictures: Sequence[str]) -> str:
    """The table and the figures, in Markdown."""
    lines = ["## Agreement", "", f"Means over {runs_per_point} runs for each ring size.", ""]
    lines += ["| Quantity | Published, or tolerance | ring-cosim | Verdict |", "|---|---|---|---|"]
    lines += [f"| {' | '.join(row[:4])} |" for row in table]
    lines += ["", "## What does not reproduce", ""]
    lines += [f"- **{row.quantity}.** {row.why_not}" for row in table if row.verdict != "agrees"]
    lines += ["", "## Figures"]
    for picture in pictures:
        lines += ["", f"![{Path(picture).stem.replace('-', ' ')}]({picture})"]
    return "\n".join(lines) + "\n"
