"""SUMO's options, as SUMO itself lists them in a configuration template."""

from collections.abc import Mapping
from dataclasses import dataclass
from xml.etree.ElementTree import Element


@dataclass(frozen=True)
class Option:
    name: str
    """The full name."""
    type: str
    """SUMO's word for it: ``FILE``, ``BOOL``, ``TIME``, ``STR`` and so on."""
    topic: str
    """The section of the template, such as ``output`` or ``gui_only``."""


KnownOptions = Mapping[str, Option]
"""Each option, under its full name and under each of its synonyms."""


def options_in(template: Element) -> KnownOptions:
    return {
        name: Option(element.tag, element.get("type", ""), topic.tag)
        for topic in template
        for element in topic
        for name in (element.tag, *element.get("synonymes", "").split())
    }
