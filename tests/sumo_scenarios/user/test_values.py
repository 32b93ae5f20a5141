"""The reader of SUMO's values, against what SUMO makes of the same text."""

import pytest

from bridge.engines.sumo.installation import quiet_import
from bridge.engines.sumo.options import known_options
from controller import InputError
from sumo_scenarios import load
from sumo_scenarios.user import config, staging, values
from tests.rings import user_ring


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    return user_ring(tmp_path_factory.mktemp("ring"))


def sumo_makes_of(ring, option, text, ask):
    """None if SUMO refuses the text."""
    libsumo = quiet_import("libsumo")
    try:
        libsumo.start(["sumo", "-c", str(ring), "--no-step-log", f"--{option}={text}"])
        return ask(libsumo)
    except libsumo.TraCIException:
        return None
    finally:
        libsumo.close()


def ours(read, text):
    try:
        return read(text)
    except InputError:
        return None


@pytest.mark.parametrize("text", ["1", "True", "YES", "on", "x", "t", "0", "False", "no", "Off", "-", "f", "2", "ja"])
def test_booleans(ring, text):
    def moves_by_the_mean_speed(sumo):
        sumo.simulationStep(0.2)
        return sumo.vehicle.getDistance("v0") < 0.075 * sumo.vehicle.getSpeed("v0")

    assert ours(values.as_bool, text) == sumo_makes_of(ring, "step-method.ballistic", text, moves_by_the_mean_speed)


@pytest.mark.parametrize("text", ["0.1", ".25", "1e-1", "0.0254", "00:00:00.1", "0:1:2", "0:0:0:2", "1:00", "0,1"])
def test_times(ring, text):
    expected = sumo_makes_of(ring, "step-length", text, lambda sumo: sumo.simulation.getDeltaT())
    assert ours(values.as_seconds, text) == expected


def test_every_option_that_we_name_is_sumos():
    known = known_options()
    assert all(known[synonym].name == name for synonym, name in config.SYNONYMS.items())
    needed_to_load = ("net-file", "step-length", "seed", "mesosim")
    synonyms = {name for name, option in known.items() if option.name in needed_to_load and name != option.name}
    assert synonyms <= config.SYNONYMS.keys()
    inputs = (*staging.XML_INPUTS, *staging.OTHER_INPUTS, staging.EMISSION_FOLDER)
    assert set(inputs) - known.keys() <= {"device.fcd-replay.files"}  # new in SUMO 1.28
    assert {known[name].type for name in inputs if name in known} == {"FILE"}
    assert all(known[name].name == name for name in (*staging.NAME_PARTS, *staging.DROPPED))
    assert set(staging.DROPPED_TOPICS) <= {option.topic for option in known.values()}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"step-length": "00:00:00.2", "srand": "7", "mesosim": "0"}, (0.2, 7)),
        ({"step-length": "${RING_STEP}", "mesosim": "Off"}, (0.5, 23423)),
        ({"mesosim": "1"}, "mesosim: the mesoscopic model has no car following"),
        ({"seed": "soon"}, "seed: 'soon' is no whole number"),
    ],
)
def test_a_scenario_takes_step_and_seed_from_the_configuration(tmp_path, monkeypatch, options, expected):
    monkeypatch.setenv("RING_STEP", "0.5")
    body = "".join(f'<{name} value="{value}"/>' for name, value in options.items())
    path = tmp_path / "my.sumocfg"
    path.write_text(f'<configuration xmlns="urn:mine"><n v="my.net.xml"/>{body}</configuration>')
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            load(path)
    else:
        assert (load(path).step, load(path).seed) == expected
