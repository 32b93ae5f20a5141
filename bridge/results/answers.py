"""What a run found, in sentences. The terminal, the figure, the report and a notebook all lead with these."""

from collections.abc import Callable, Sequence
from typing import Any

from bridge.results.folder import NETWORK, SEEDS
from bridge.results.metric_table import baseline_of, chance, change, changes_over_seeds, interval
from bridge.results.metric_terms import TERMS, TOLD, RoadKind, road_of
from bridge.results.metrics import Metrics, format_value

Record = dict[str, Any]

_ENDINGS = {"collision": "ended in a collision", "interrupted": "was interrupted", "failed": "failed"}
_ONE_SEED = "This is one seed, and on a network chance alone can give such changes. Add --seeds 10 to tell them apart."


def answer(record: Record) -> list[str]:
    """The first sentence says what control did, or without a baseline how the traffic went. The others add to it."""
    if changes_over_seeds(record):
        return _over_seeds(record)
    if record["status"] != "complete":
        return [f"The run {_ENDINGS.get(record['status'], 'did not finish')}, so its metrics cover only a part of it."]
    baseline, metrics, idle = baseline_of(record), record["metrics"], _why_idle(record)
    if not baseline:
        return [f"{idle}, and {_state(record)}." if idle else f"{_under(record)}, {_state(record)}."]
    if all(
        change(baseline.get(name), metrics.get(name)) in ("0", "") for name in ("fuel_ml", "mean_speed", "speed_std")
    ):
        first = f"{idle}, so control changed nothing" if idle else "Control changed nothing"
        return [f"{first}{' with this one seed' * (NETWORK in record)}.", f"With it and without, {_state(record)}."]
    road = road_of(record)
    clauses = _clauses(road, lambda name: moved(name, baseline.get(name), metrics.get(name)))
    if road == "ring":
        clauses.insert(0, _ends_compared(record, baseline))
    first, *rest = clauses or [_state(record)]
    sentences = [f"{_under(record)}, {first}.", *(f"{capital(clause)}." for clause in rest)]
    return [f"{idle}."] * bool(idle) + sentences + [_ONE_SEED] * (road == "network")


def setting(record: Record) -> str:
    """What was run."""
    scenario, road = record["scenario"], road_of(record)
    engine = "the reference simulator" if record["engine"] == "reference" else f"SUMO ({record['engine']})"
    policy = scenario["control"]["policy"]
    how = f"{'no control' if policy == 'none' else f'policy {policy}'}, in {engine}"
    if road == "network":
        facts = record[NETWORK]
        span = f"from {facts['begin']:g} to {facts['end']:g} s"
        return f"{scenario['name']}: {count(facts['vehicles'], 'vehicle')} on a network {span}, {how}.{_left(record)}"
    ring = record["ring"]
    lanes = f"{len(ring['lanes'])} lanes of " if len(ring.get("lanes", ())) > 1 else ""
    where = f"{count(ring['vehicles'], 'vehicle')} on a ring of {lanes}{ring['length']:g} m"
    if road == "platoon":
        where = f"a leader and {count(ring['vehicles'] - 1, 'follower')} on a straight road"
    return f"{scenario['name']}: {where}, {how}."


def moved(name: str, before: float | None, after: float | None) -> str:
    """Such as "mean speed fell by 8.4%". Empty unless there are both values."""
    term, shown = TERMS[name], change(before, after)
    if shown in ("", "0", "0.0%"):
        return shown and f"{term.label} {'did not change' if shown == '0' else 'hardly changed'}"
    unit = "" if shown.endswith("%") else f" {term.unit}"
    return f"{term.label} {'rose' if shown[0] == '+' else 'fell'} by {shown[1:]}{unit}"


def count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"


def listed(clauses: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(clauses[:-1]), *clauses[-1:]]))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _clauses(road: RoadKind, tell: Callable[[str], str]) -> list[str]:
    return list(filter(None, (listed(list(filter(None, map(tell, names)))) for names in TOLD[road])))


def _over_seeds(record: Record) -> list[str]:
    changes, study = changes_over_seeds(record), record[SEEDS]

    def clause(name: str) -> str:
        paired = changes.get(name)
        if not paired or paired["low"] is None:
            return ""
        if chance(paired):
            return f"the change in {TERMS[name].label} is within chance ({interval(paired)})"
        ends = interval(paired)
        return moved(name, paired["without"], paired["with"]) + f" ({ends})" * (ends != "0 to 0")

    first, *rest = _clauses(road_of(record), clause) or ["no vehicle drove"]
    return [
        f"Over {len(study['seeds'])} seeds with control and without, {first}.",
        *(f"{capital(each)}." for each in rest),
        f"In brackets are 95% intervals. The log and the pictures are of seed {record['scenario']['seed']}.",
        *(f"Seed {each['seed']} is left out: {each['reason']}." for each in study["left_out"][:5]),
    ]


def _fleet(record: Record) -> tuple[int, int]:
    """The numbers of AVs and of all vehicles."""
    if NETWORK in record:
        return record[NETWORK]["avs"], record[NETWORK]["vehicles"]
    return len(record["scenario"]["control"]["avs"]), record["ring"]["vehicles"]


def _under(record: Record) -> str:
    avs, vehicles = _fleet(record)
    if record["scenario"]["control"]["policy"] == "none":
        return "Without control"
    return f"With {count(avs, 'AV')} among {count(vehicles, 'vehicle')}"


def _why_idle(record: Record) -> str:
    """Empty if there was control, or none was asked for."""
    avs, _ = _fleet(record)
    if record["scenario"]["control"]["policy"] == "none":
        return ""
    if not avs:
        return "No vehicle was an AV"
    who = f"The AV{'s' * (avs > 1)}"
    if NETWORK in record:
        return f"{who} only stood by" if record[NETWORK].get("share_in_control") == 0 else ""
    if record["metrics"].get("control_energy") != 0:
        return ""
    if record.get("target_speed") is None:
        return f"{who} only stood by"
    is_own = record["scenario"]["control"]["policy"] == "custom"  # which may hold its speed whatever happens
    return f"{who} never changed speed under control" if is_own else f"{who} never took control, or had nothing to do"


def _state(record: Record) -> str:
    metrics, road = record["metrics"], road_of(record)
    if metrics.get("mean_speed") is None:
        return "no vehicle drove"
    if road == "ring":
        return f"speeds {_end(record, metrics)}"
    if metrics.get("fuel_ml_per_km") is None:
        return "the traffic stood still"
    distance, fuel = (format_value(metrics[name]) for name in ("distance_km", "fuel_ml_per_km"))
    who = "the followers" if road == "platoon" else "the traffic"
    return f"{who} drove {distance} km at a mean of {metrics['mean_speed']:.1f} m/s, on {fuel} mL of fuel per km"


def _end(record: Record, metrics: Metrics) -> str:
    speed, time = metrics["final_mean_speed"], metrics["settling_time"]
    if time is None:
        return f"did not settle, and ended at {_final(metrics)}"
    start = record["scenario"]["control"]["start"]
    if not time:
        return f"were even{f' from {start:g} s on' if start else ' throughout'}, and ended at {speed:.2f} m/s"
    since = f", counted from {start:g} s" * bool(start)
    return f"settled at {speed:.2f} m/s within {format_value(time)} s{since}"


def _ends_compared(record: Record, baseline: Metrics) -> str:
    metrics = record["metrics"]
    if metrics["settling_time"] is None and baseline["settling_time"] is None:
        return f"speeds ended at {_final(metrics)}, and without control at {_final(baseline)}; they never settled"
    return f"speeds {_end(record, metrics)}; without control they {_end(record, baseline)}"


def _final(metrics: Metrics) -> str:
    return f"{metrics['final_mean_speed']:.2f} ± {metrics['final_speed_std']:.2f} m/s"


def _left(record: Record) -> str:
    facts, sentences = record[NETWORK], ""
    left = {"under way": facts.get("running_at_end"), "waiting to enter": facts.get("waiting_at_end")}
    if any(left.values()):
        sentences += f" It ended with {listed([f'{number} {what}' for what, number in left.items() if number])}."
    if share := facts.get("share_in_control"):
        shown = f"{share:.0%}" if share >= 0.01 else "under 1%"
        sentences += f" The AVs were in control for {shown} of their time on the road."
    return sentences
