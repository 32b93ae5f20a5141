"""A network's results, and changes over several seeds, in plain words."""

from typing import Any

from bridge.results.folder import BASELINE, NETWORK, SEEDS
from bridge.results.metric_table import chance, change, interval, mean_change

_HEADLINE = {
    "fuel_ml_per_km": "fuel per km",
    "distance_km": "distance",
    "co2_g_per_km": "CO2 per km",
    "total_time_spent": "total time spent",
}


def network_headline(record: dict[str, Any]) -> str:
    scenario, facts = record["scenario"], record[NETWORK]
    policy = scenario["control"]["policy"]
    avs = "no control" if policy == "none" else f"{facts['avs']} of them AVs under {policy}"
    span = f"from {facts['begin']:g} to {facts['end']:g} s"
    lines = [
        f"{scenario['name']}: {facts['vehicles']} vehicles on a network {span}, {avs}, in SUMO ({record['engine']})."
    ]
    if record["status"] != "complete":
        return f"{lines[0]}\nStatus: {record['status']}."
    left = f", {facts['running_at_end']} are still under way" * bool(facts["running_at_end"])
    waiting = f", {facts['waiting_at_end']} are waiting to enter" * bool(facts["waiting_at_end"])
    lines.append(f"{record['metrics']['arrived']} arrived{left}{waiting}.")
    if policy != "none" and facts["avs"]:
        lines[-1] += f" The AVs were in control for {facts['share_in_control']:.0%} of their time on the road."
    if record.get(BASELINE) and policy != "none" and not record.get(SEEDS):
        lines += _one_seed(record[BASELINE], record["metrics"])
    return "\n".join(lines)


def _one_seed(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    if before == after:
        return ["Control changed nothing with this one seed."]
    changes = ", ".join(f"{words} {change(before[name], after[name])}" for name, words in _HEADLINE.items())
    return [
        f"With control: {changes}.",
        "This is one seed, and on a network chance alone can give such changes. Add --seeds 10 to tell them apart.",
    ]


def seeds_headline(record: dict[str, Any]) -> str:
    """For every kind of road."""
    study = record[SEEDS]
    lines = [f"That was seed {record['scenario']['seed']}. Over {len(study['seeds'])} seed(s), control changes:"]
    for name, words in (_HEADLINE | {"accel_rms": "RMS acceleration"}).items():
        if (paired := study["changes"].get(name)) and paired["pairs"]:
            doubt = f" (95% interval {interval(paired)})" if paired["pairs"] > 1 else ", which may be chance"
            lines.append(f"  {words} by {mean_change(paired)}{doubt}{', ' * bool(chance(paired))}{chance(paired)}")
    lines += [f"Seed {each['seed']} is left out: {each['reason']}." for each in study["left_out"][:5]]
    return "\n".join(lines)
