"""A user's configuration behaves as in plain SUMO, and writes only into the run's folder."""

import gzip
import os
import random
import re
import subprocess
from itertools import takewhile
from xml.etree import ElementTree

import pytest

from bridge import run
from bridge.engines.sumo.installation import program, quiet_import, sumo_home
from bridge.engines.sumo.launch import launch, user_files
from bridge.engines.sumo.options import inputs_digest, known_options
from bridge.engines.sumo.state import definitions
from controller import InputError
from sumo_scenarios import load
from sumo_scenarios.user import staging
from tests.rings import IDM_TYPE, car, user_ring
from tests.support import cli_json, contents

LAPS = "".join(
    f'<route id="r{first}" edges="{" ".join(f"e{(first + step) % 8}" for step in range(8))}" repeat="99"/>'
    for first in range(8)
)
SIX_CARS = "".join(
    f'<vehicle id="v{edge}" type="car" route="r{edge}" depart="0" departSpeed="0"/>' for edge in range(6)
)


def uncontrolled(config, engine="libsumo", duration=10, **options):
    result = run(load(config, {"duration": duration, "control.policy": "none"}), engine, **options)
    assert result.status == "complete", result.message
    return result


def plain_sumo(config, *arguments):
    environment = os.environ | {"SUMO_HOME": str(sumo_home())}
    command = [program("sumo"), "-c", config, "-X", "never", *map(str, arguments)]
    subprocess.run(command, cwd=config.parent, env=environment, check=True)


def varied_ring(folder, seed):
    """Drivers, demand and options as people write them, in any of the spellings that SUMO takes."""
    pick = random.Random(seed).choice
    model = ("Krauss", "IDM", "EIDM")[seed % 3]
    types = (
        f'<vType id="a" carFollowModel="{model}" maxSpeed="9" speedDev="{pick(["0.1", "0.2"])}" tau="1.2"/>'
        f'<vType id="b" carFollowModel="{pick(["Krauss", "IDM"])}" maxSpeed="8" length="7" tau="1.4"/>'
        '<vTypeDistribution id="car" vTypes="a b"/>'
    )
    flows = "".join(
        f'<flow id="f{edge}" type="car" route="r{edge}" begin="0" number="3" departPos="free"/>' for edge in (0, 4)
    )
    late = "".join(f'<vehicle id="w{edge}" type="car" route="r{edge}" depart="{edge}"/>' for edge in (2, 6, 7))
    options = {
        "step-length": pick(["0.1", "00:00:00.25", "0.5", "1"]),
        pick(["end", "e"]): pick(["30", "0:00:45"]),
        "step-method.ballistic": pick(["1", "True", "off", "false"]),
        "mesosim": pick(["0", "no"]),
        "route-steps": pick(["200", "1"]),
        "no-internal-links": pick(["false", "0", "true"]),
    }
    options |= pick([{}, {}, {"seed": seed}, {"srand": -seed - 1}])
    options |= pick([{}, {"default.action-step-length": 1}, {"random-depart-offset": 2}, {"scale": 1.5}])
    vehicles = pick([SIX_CARS, flows, flows + late])
    return user_ring(folder, LAPS + vehicles, types, options=options | {"fcd-output": "fcd.xml", "precision": 6})


def fcd_of(path):
    """By time and vehicle, its lane, its position on it and its speed."""
    return {
        float(step.get("time")): {
            each.get("id"): (each.get("lane"), float(each.get("pos")), float(each.get("speed"))) for each in step
        }
        for step in ElementTree.parse(path).getroot()
    }


@pytest.mark.parametrize("seed", range(int(os.environ.get("RING_VARIATIONS", "9"))))
def test_without_control_the_log_equals_plain_sumos_fcd_output(tmp_path, seed):
    config = varied_ring(tmp_path, seed)
    result = uncontrolled(config, "traci" if seed % 9 == 8 else "libsumo", duration=30)
    log, ids = result.to_pandas(), result.record["ring"]["sumo_ids"]
    ours = fcd_of(result.folder / "sumo-output/fcd.xml")
    step_plain_sumo(config, len(ours))
    plain, began = fcd_of(tmp_path / "fcd.xml"), max(ours) - 30
    if any("are left out" in notice for notice in result.record["notices"]):
        # Plain SUMO may still squeeze in a car that we gave up on.
        plain = dict(takewhile(lambda step: step[1].keys() <= set(ids), plain.items()))
    assert max(plain) >= began
    assert {time: ours[time] for time in plain} == plain

    rows = zip((began + log.time).round(3), log.vehicle, log.speed, strict=True)
    logged = {(time, ids[number - 1]): speed for time, number, speed in rows if time in plain}
    driven = {(time, name): state[2] for time in plain if time > began - 1e-6 for name, state in plain[time].items()}
    assert logged == pytest.approx(driven, abs=1e-6)


def step_plain_sumo(config, steps):
    """Only a client takes SUMO past the configuration's end, which has to stay as it is for the flows' sake."""
    sumo = quiet_import("libsumo")
    sumo.start(["sumo", "-c", str(config), "--no-step-log", "--no-warnings"])
    try:
        for _ in range(steps):
            sumo.simulationStep()
    finally:
        sumo.close()


def test_the_seed_and_the_flows_are_those_of_the_sumo_program(tmp_path):
    flow = '<flow id="f" type="car" route="r0" begin="0" number="5" departPos="free"/>'
    options = {"end": 40, "step-length": 0.5, "fcd-output": "fcd.xml"}
    config = user_ring(tmp_path, LAPS + flow, '<vType id="car" maxSpeed="8"/>', options=options)
    result = uncontrolled(config)
    plain_sumo(config)
    ours, plain = fcd_of(result.folder / "sumo-output/fcd.xml"), fcd_of(tmp_path / "fcd.xml")
    assert {time: ours[time] for time in plain} == plain
    assert (result.record["scenario"]["seed"], result.record["ring"]["vehicles"]) == (23423, 5)


def test_a_stored_run_keeps_its_seed(tmp_path):
    config = user_ring(tmp_path, LAPS + SIX_CARS, '<vType id="car"/>')
    stored = run(load(config, {"duration": 5, "seed": 0, "control.policy": "none"}), out=tmp_path / "run")
    assert run(load(tmp_path / "run")).metrics == stored.metrics != uncontrolled(config, duration=5).metrics


def ring_with_many_outputs(folder, elsewhere):
    types = (
        '<vType id="car" carFollowModel="IDM"/><vType id="watched" carFollowModel="IDM">'
        f'<param key="has.ssm.device" value="true"/>'
        f'<param key="device.ssm.file" value="{elsewhere}/typed.xml"/></vType>'
    )
    additional = (
        '<include href="more/detectors.xml"/><edgeData id="mean" file="edges.xml" edgesFile="edges.txt"/>'
        '<routeProbe id="probe" edge="e1" period="2" file="../elsewhere/${RING_PROBE}.xml"/>'
        '<calibrator id="c" edge="e3" pos="1" output="calibrator.xml"/><vTypeProbe id="none" period="1" file="NUL"/>'
    )
    options = {
        "device.ssm.explicit": "v3",
        "statistics-output": "statistics.xml",
        "duration-log.statistics": "true",
        "tripinfo-output.write-unfinished": "true",
        "summary": f"{elsewhere}/summary.xml",
        "personinfo": "../persons.xml.gz",
        "log-file": "sumo.log",
        "save-state.period": 2,
        "save-state.period.keep": 2,
    }
    vehicles = LAPS + SIX_CARS + '<vehicle id="w" type="watched" route="r7" depart="0" departSpeed="0"/>'
    config = user_ring(folder, vehicles, types, options=options, additional=additional)
    (folder / "more").mkdir()
    loop = '<inductionLoop id="d" lane="e0_0" pos="1" period="5" file="loop.xml"/>'
    (folder / "more/detectors.xml").write_text(f"<additional>{loop}</additional>")
    (folder / "edges.txt").write_text("edge:e1\nedge:e2\n")
    return config


@pytest.mark.parametrize("engine", ["libsumo", "traci"])
def test_every_output_of_plain_sumo_is_in_the_runs_folder_and_nowhere_else(tmp_path, monkeypatch, engine):
    mine, elsewhere = tmp_path / "users/ring", tmp_path / "users/elsewhere"
    elsewhere.mkdir(parents=True)
    monkeypatch.setenv("RING_PROBE", "probe")
    config = ring_with_many_outputs(mine, elsewhere)
    inputs = contents(tmp_path)
    plain_sumo(config, "--end", 10.1)
    before = contents(tmp_path)
    written = {path.name: content for path, content in before.items() if path not in inputs}

    record = cli_json(
        *("run", config, "--engine", engine, "--out", tmp_path / "run", "--no-plots"),
        *("--set", "duration=10", "--set", "control.policy=none"),
        cwd=mine,
    )
    assert record["status"] == "complete"
    assert contents(tmp_path / "users") == before
    kept = {path.name: content for path, content in contents(tmp_path / "run/sumo-output").items()}
    assert kept.keys() == written.keys() >= {"ssm_v3.xml", "typed.xml", "state_10.00.xml.gz", "loop.xml"}
    for name in kept.keys() - {"sumo.log"}:
        assert essence(kept[name]) == essence(written[name]), name


def essence(content):
    """Without the header that lists the options, and the times by the wall clock."""
    content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    return re.sub(rb'<!--.*?-->|<performance .*?/>| duration="\d+"|value=".*?typed.xml"', b"", content, flags=re.DOTALL)


def test_no_file_option_of_sumo_points_outside(tmp_path):
    inputs = (*staging.XML_INPUTS, *staging.OTHER_INPUTS, staging.EMISSION_FOLDER)
    names = [name for name, option in known_options().items() if option.type == "FILE" and option.name not in inputs]
    config = user_ring(tmp_path, options=dict.fromkeys(names, f"{tmp_path}/precious.xml"))
    (tmp_path / "work").mkdir()
    staged = user_files(load(config), str(config))(tmp_path / "work").read_text()
    assert len(names) > 40
    assert str(tmp_path) not in staged
    assert '<tripinfo-output value="precious.xml"' in staged


def test_a_network_is_rewritten_only_if_it_names_a_file(tmp_path):
    config, network = user_ring(tmp_path), tmp_path / "my.net.xml"
    (tmp_path / "work").mkdir()
    stage = user_files(load(config), str(config))
    assert stage(tmp_path / "work").with_name("0-my.net.xml").read_bytes() == network.read_bytes()
    network.write_text(network.read_text().replace("</net>", '<param key="file" value="/precious.xml"/></net>'))
    assert 'value="precious.xml"' in stage(tmp_path / "work").with_name("0-my.net.xml").read_text()


def test_a_prefix_and_a_suffix_cannot_lead_out_of_the_folder(tmp_path, monkeypatch):
    options = {"output-prefix": "../a_", "output-suffix": "/../b", "fcd-output": "stdout", "device.ssm.explicit": "v1"}
    config = user_ring(tmp_path / "ring", options=options)
    monkeypatch.chdir(config.parent)
    before = contents(tmp_path)
    result = uncontrolled(config, duration=1)
    assert contents(tmp_path) == before
    assert [re.findall("ssm_v1|stdout", path.name) for path in sorted(result.folder.glob("sumo-output/*a_*"))] == [
        ["ssm_v1"],
        ["stdout"],
    ]
    scenario = load(config)
    with launch(user_files(scenario, str(config)), "libsumo", tmp_path / "out") as api:
        api.simulationStep()
        assert definitions(api, "vType")["vType"]["car"]["carFollowModel"] == "IDM"
    assert len(list((tmp_path / "out").iterdir())) == 2


def test_variables_are_filled_in_and_a_missing_one_is_named(tmp_path, monkeypatch):
    config = user_ring(tmp_path / "ring", options={"net-file": "${RING_FOLDER}/my.net.xml"})
    with pytest.raises(InputError, match="environment variable RING_FOLDER, which is not set"):
        uncontrolled(config)
    monkeypatch.setenv("RING_FOLDER", str(config.parent))
    result = uncontrolled(config, duration=1)
    assert result.record["ring"]["vehicles"] == 16
    assert not (result.folder / "sumo-output").exists()


def test_a_stale_sumo_home_is_ignored_and_left_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setenv("SUMO_HOME", str(tmp_path))
    types = IDM_TYPE.replace("/>", ' emissionClass="PHEMlight/PC_G_EU4"/>')
    uncontrolled(user_ring(tmp_path, car("a", 0) + car("b", 4), types), duration=1)
    assert os.environ["SUMO_HOME"] == str(tmp_path)


def test_the_digest_follows_every_input_and_no_output(tmp_path):
    config = ring_with_many_outputs(tmp_path, tmp_path)
    config.write_text(config.read_text().replace("</input>", '<w value="weights.xml"/></input>'))
    (tmp_path / "weights.xml").write_text('<meandata note="1"/>')
    digests = [inputs_digest(config)]
    (tmp_path / "statistics.xml").write_text("<statistics/>")
    assert inputs_digest(config) == digests[0]
    for name in ("more/detectors.xml", "edges.txt", "weights.xml", "my.rou.xml"):
        (tmp_path / name).write_text((tmp_path / name).read_text().replace("1", "3"))
        digests.append(inputs_digest(config))
    assert len(set(digests)) == 5
