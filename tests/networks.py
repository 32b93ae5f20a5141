"""Networks with the features that people use, and plain SUMO to compare with."""

import gzip
import subprocess
from random import Random
from xml.etree import ElementTree

import pandas as pd

from benchmarks.network_roads import Layout, edge, flows_of, grid, node, weave, write_network
from bridge.engines.sumo.installation import program
from sumo_scenarios import load

IDM = '<vType id="car" carFollowModel="IDM" accel="1" decel="2" minGap="2" speedDev="0.05"/>'


def network(config, **settings):
    """The scenario, with keys such as ``control__policy``."""
    return load(config, {"network.sumocfg": config} | {key.replace("__", "."): each for key, each in settings.items()})


def roadworks(folder, demand=None, options=None, junction="priority", zone_speed=4):
    """One lane, on which a queue grows before a slow zone."""
    nodes = node("a", 0) + node("b", 700, kind=junction) + node("c", 800)
    layout = Layout(nodes, edge("a", "b", 1, 25) + edge("b", "c", 1, zone_speed), {("ab", "bc"): 1900})
    demand = IDM + flows_of(layout, "car", 0, 200, at_random=False) if demand is None else demand
    return write_network(folder, layout, demand, {"step-length": 0.5} | (options or {}))


def motorway(folder, seed, options, car=""):
    """A weave with lorries, whose files are gzipped."""
    layout = weave(Random(seed))
    types = f'<vType id="car" sigma="0.8" {car}/><vType id="lorry" vClass="truck" probability="0.2"/>'
    demand = f'<vTypeDistribution id="mix">{types}</vTypeDistribution>{flows_of(layout, "mix", 0, 70)}'
    zipped = {"net-file": "road.net.xml.gz", "route-files": "road.rou.xml.gz"}
    config = write_network(folder, layout, demand, {"seed": seed, **zipped, **options})
    for name in zipped.values():
        (folder / name).write_bytes(gzip.compress((folder / name.removesuffix(".gz")).read_bytes()))
    return config


def town(folder, seed, options=None):
    """From seven o'clock: lights, walkers, a bus with a rider, a tram, a bicycle, parking, rerouting and teleports."""
    layout = grid(Random(seed))._replace(
        options=("--sidewalks.guess", "--sidewalks.guess.max-speed", "14", "--crossings.guess")
    )
    start, way = 'depart="25200"', 'from="n01n11" to="n11n21"'
    demand = f"""<vType id="car"/><vType id="bus" vClass="bus"/><vType id="tram" vClass="tram"/>
        <vType id="bicycle" vClass="bicycle"/>
        <trip id="parks" {start} {way}><stop edge="n01n11" endPos="90" duration="30" parking="true"/></trip>
        <trip id="bus" type="bus" {start} {way} line="1"><stop edge="n01n11" endPos="60" duration="15"/></trip>
        <trip id="tram" type="tram" {start} from="n02n12" to="n12n22"/>
        <trip id="vélo" type="bicycle" {start} from="n10n11" to="n11n12"/>
        <person id="rider" {start} departPos="55"><ride {way} lines="1"/></person>
        <personFlow id="walker" begin="25200" end="25260" period="10"><walk {way}/></personFlow>
        {flows_of(layout, "car", 25200, 25320)}"""
    rules = {"begin": "7:00:00", "time-to-teleport": 25, "device.rerouting.probability": 0.5}
    return write_network(
        folder, layout, demand, rules | {"device.rerouting.period": 10, "seed": seed} | (options or {})
    )


def plain_sumo(config, *options):
    command = [program("sumo"), "-c", config, "--precision", "8", "--no-step-log", *map(str, options)]
    done = subprocess.run(command, cwd=config.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def fcd_table(path):
    steps = ElementTree.parse(path).getroot()
    rows = [{"time": step.get("time")} | car.attrib for step in steps for car in step.iter("vehicle")]
    return pd.DataFrame(rows).astype(dict.fromkeys(("time", "x", "y", "speed", "pos"), float))
