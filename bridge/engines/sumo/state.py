"""A running simulation's state, as SUMO writes it."""

from xml.etree.ElementTree import Element

from bridge.engines.sumo.link import Api
from bridge.engines.sumo.session import work_folder
from sumo_scenarios.user.values import expand
from sumo_scenarios.xmlfile import read_xml


def saved_state(api: Api) -> Element:
    """Leaves no file behind, though SUMO applies ``output-prefix`` to a state's path too."""
    prefix = expand(api.simulation.getOption("output-prefix"))
    with work_folder() as work:
        deep_enough = work.joinpath(*["down"] * prefix.count(".."))
        deep_enough.mkdir(parents=True, exist_ok=True)
        (deep_enough / f"./{prefix}state").parent.resolve().mkdir(parents=True, exist_ok=True)
        api.simulation.saveState(str(deep_enough / "state.xml"))
        return read_xml(next(path for path in work.rglob("*") if path.is_file()))
