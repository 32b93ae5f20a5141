"""A user's SUMO configuration, and a working copy of it that leaves their folder untouched."""

import hashlib
import re
import shutil
import tempfile
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element, tostring

from controller import InputError
from sumo_scenarios.generated.sumo_files import RING_OPTIONS
from sumo_scenarios.xmlfile import read_xml, write_config, write_xml

CONFIG, OUTPUTS = "user.sumocfg", "output"

_SYNONYMS = {
    "n": "net-file",
    "net": "net-file",
    "r": "route-files",
    "routes": "route-files",
    "a": "additional-files",
    "additional": "additional-files",
    "g": "gui-settings-file",
    "e": "end",
    "srand": "seed",
    "l": "log",
    "log-file": "log",
    "v": "verbose",
    "abs-rand": "random",
}
_XML_INPUTS = ("net-file", "route-files", "additional-files")
_OTHER_INPUTS = re.compile(r"weight-files|weights|load-state|.*input-file|.*-path|astar\..*-distances|.*replay\.files")
_OUTPUTS = re.compile(
    r".*[-.]output|.*dump|netstate|(error-|message-)?log|device\.\w+\.file|save-state\.(prefix|files)"
    r"|(person-?)?(summary|info)|tripinfo|vehroutes|personroutes"
)
_SWITCHES = ("true", "false")
# The bridge owns the connection, the end, the seed, the window and standard output.
_DROPPED = re.compile(
    r"remote-port|num-clients|end|random|verbose|print-options|gui-settings-file|edgedata-files|selection-file"
    r"|save-(configuration|template|schema)|duration-log\..*|step-log\..*|no-step-log|time-to-teleport.*|start|quit-on-end"
)
_INPUT_TAGS = ("variableSpeedSign", "rerouter", "calibrator")


def is_sumo_config(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith((".sumocfg", ".cfg", ".xml"))


@dataclass(frozen=True)
class UserConfig:
    path: Path
    options: dict[str, str]

    @classmethod
    def read(cls, path: Path) -> "UserConfig":
        options = {}
        for element in read_xml(path).iter():
            value = element.get("value", element.get("v", (element.text or "").strip()))
            if value:
                options[_SYNONYMS.get(element.tag, element.tag)] = value
        if "net-file" not in options:
            raise InputError(f"{path}: names no net-file. Give the SUMO configuration (.sumocfg) of your ring")
        if options.get("mesosim", "false").lower() != "false":
            raise InputError(f"{path}: mesosim has no car following to control. Remove that option")
        return cls(path, options)

    def scenario_defaults(self) -> dict[str, float]:
        """The scenario keys that the configuration decides unless the user sets them."""
        defaults = {}
        for key, option, fallback in (("step", "step-length", "1"), ("seed", "seed", "0")):
            try:
                defaults[key] = float(self.options.get(option, fallback))
            except ValueError:
                raise InputError(
                    f"{self.path}: {option} is {self.options[option]!r}. Write a number, with a decimal point"
                ) from None
        return defaults

    def digest(self) -> str:
        """Changes whenever the options, the network, the routes or the additional files do."""
        digest = hashlib.sha256(repr(sorted(self.options.items())).encode())
        for option in _XML_INPUTS:
            for name in _split(self.options.get(option, "")):
                digest.update(tostring(read_xml(_resolve(name, self.path))))
        return digest.hexdigest()

    def inputs_digest(self) -> str:
        """Changes whenever an option or any file that SUMO reads does: includes, states and the like too."""
        digest = hashlib.sha256(repr(sorted(self.options.items())).encode())
        with tempfile.TemporaryDirectory() as work:
            self.stage(Path(work), 1.0, 0)
            for path in sorted(Path(work).glob("[0-9]*")):
                digest.update(path.read_bytes())
        return digest.hexdigest()

    def stage(self, folder: Path, step: float, seed: int) -> Path:
        """Copy the inputs into ``folder``, point every output into its ``OUTPUTS``, and return the new configuration.

        The copy uses only plain relative names, since SUMO cannot write to a path with a comma in it.
        """
        staging = _Staging(folder)
        options = {}
        for name, value in self.options.items():
            paths = _split(value)
            if name in _XML_INPUTS:
                options[name] = ",".join(staging.copy(_resolve(path, self.path)) for path in paths)
            elif _OTHER_INPUTS.fullmatch(name):
                options[name] = ",".join(staging.copy_verbatim(_resolve(path, self.path)) for path in paths)
            elif _OUTPUTS.fullmatch(name) and value.lower() not in _SWITCHES:
                options[name] = ",".join(staging.output(path) for path in paths)
            elif name == "output-prefix":
                options[name] = re.sub(r"[/\\]", "_", value)
            elif not _DROPPED.fullmatch(name):
                options[name] = value
        options |= {"step-length": str(step), "seed": str(seed), "route-steps": "0"}
        write_config(options | RING_OPTIONS, folder / CONFIG)
        return folder / CONFIG


def _split(names: str) -> list[str]:
    return [name.strip() for name in names.split(",") if name.strip()]


def _resolve(name: str, mentioned_in: Path) -> Path:
    literal = mentioned_in.parent / name.replace("\\", "/")
    return literal if literal.exists() else mentioned_in.parent / unquote(name.replace("\\", "/"))


class _Staging:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._copies: dict[Path, str] = {}
        self._output_names: dict[str, str] = {}

    def copy(self, source: Path) -> str:
        """An XML file, as unzipped UTF-8 with the files it mentions redirected."""
        source = source.resolve()
        if source not in self._copies:
            self._copies[source] = self._plain_name(source).removesuffix(".gz")
            root = read_xml(source)
            for element in root.iter():
                self._redirect(element, source)
            write_xml(root, self._folder / self._copies[source])
        return self._copies[source]

    def copy_verbatim(self, source: Path) -> str:
        if not source.is_file():
            return str(source)  # a folder, or something for SUMO to report as missing
        self._copies[source] = self._plain_name(source)
        shutil.copyfile(source, self._folder / self._copies[source])
        return self._copies[source]

    def _plain_name(self, source: Path) -> str:
        return f"{len(self._copies)}-{re.sub(r'[^A-Za-z0-9.-]', '_', source.name)}"

    def output(self, name: str) -> str:
        """A file in the output folder; same-named outputs of different folders stay apart."""
        if name.lower() in ("nul", "/dev/null"):
            return name
        if name not in self._output_names:
            base = re.sub(r"[^\w .+-]", "_", re.split(r"[/\\]", name)[-1]).lstrip(".") or "output.xml"
            candidates = (f"{number}-{base}" if number > 1 else base for number in count(1))
            self._output_names[name] = next(free for free in candidates if free not in self._output_names.values())
        (self._folder / OUTPUTS).mkdir(exist_ok=True)
        return f"{OUTPUTS}/{self._output_names[name]}"

    def _redirect(self, element: Element, source: Path) -> None:
        for attribute, value in element.attrib.items():
            is_file = attribute == "file" or (element.tag == "param" and attribute == "value" and _names_file(element))
            if (attribute == "href" and element.tag == "include") or (is_file and element.tag in _INPUT_TAGS):
                element.set(attribute, self.copy(_resolve(value, source)))
            elif is_file or attribute == "output" or (attribute == "dest" and element.tag == "timedEvent"):
                element.set(attribute, self.output(value))
            elif attribute == "imgFile" and value:
                element.set(attribute, str(_resolve(value, source)))


def _names_file(param: Element) -> bool:
    return re.fullmatch(r"(device\.\w+\.)?file", param.get("key", "")) is not None
