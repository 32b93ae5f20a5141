"""What TraCI does not tell of a running simulation: its types' models, its flows, and which options were given."""

import html
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element

from bridge.engines.sumo.link import Api
from bridge.engines.sumo.session import work_folder
from controller import InputError
from sumo_scenarios.user.values import as_path, as_paths, expand
from sumo_scenarios.xmlfile import read_xml

Definitions = defaultdict[str, dict[str, dict[str, str]]]
"""By XML tag and then by id, the attributes. An option that was given is there under its name, with the id ""."""

_TAG, _ATTRIBUTE = re.compile(r"\s*<([\w.-]+) "), re.compile(r'([\w.-]+)="([^"]*)"')


def definitions(api: Api, *tags: str) -> Definitions:
    """From a saved state, which also has what a script has defined; or from the input files, where there is none."""
    option = api.simulation.getOption
    if option("output.format") not in ("csv", "parquet") and (saved := _from_state(api, tags)) is not None:
        return saved
    files = (path for name in ("additional-files", "route-files") for path in as_paths(option(name), Path.cwd()))
    return _from_files(files, tags)


def _from_state(api: Api, tags: tuple[str, ...]) -> Definitions | None:
    """Read by the line: a state is large, has the options in a comment, and is not always well-formed."""
    prefix = expand(api.simulation.getOption("output-prefix"))  # SUMO applies it to a state's path too
    with work_folder() as work:
        deep_enough = work.joinpath(*["down"] * prefix.count(".."))
        deep_enough.mkdir(parents=True, exist_ok=True)
        (deep_enough / f"./{prefix}state").parent.resolve().mkdir(parents=True, exist_ok=True)
        api.simulation.saveState(str(deep_enough / "state.xml"))
        path = next((path for path in work.rglob("*") if path.is_file()), None)
        if path is None:
            return None
        found: Definitions = defaultdict(dict)
        with path.open(encoding="utf-8", errors="replace") as lines:
            for line in lines:
                if (start := _TAG.match(line)) and (tag := start[1].removesuffix("State")) in tags:
                    attributes = {name: html.unescape(value) for name, value in _ATTRIBUTE.findall(line, start.end())}
                    found[tag][attributes.get("id", "")] = attributes
        return found


def _from_files(paths: Iterable[Path], tags: tuple[str, ...]) -> Definitions:
    found: Definitions = defaultdict(dict)
    for element in (element for path in paths for element in _elements(path) if element.tag in tags):
        attributes = found[element.tag].get(element.get("refId", ""), {}) if "refId" in element.attrib else {}
        attributes = attributes | element.attrib
        for child in element:
            if child.tag.startswith("carFollowing-"):
                attributes |= child.attrib | {"carFollowModel": child.tag.partition("-")[2]}
            elif child.tag == "route":
                attributes |= {name: value for name, value in child.items() if name in ("edges", "repeat")}
        found[element.tag][element.get("id", "")] = attributes
    return found


def _elements(path: Path) -> Iterator[Element]:
    with suppress(InputError):  # a script may have deleted its files
        for element in read_xml(path).iter():
            if element.tag == "include":
                yield from _elements(as_path(element.get("href", ""), path.parent))
            yield element
