"""The manual as a site: ``sphinx-build -W docs build/manual``."""

import re
import tomllib
from pathlib import Path

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.util import logging

_PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]

project, release = _PROJECT["name"], _PROJECT["version"]
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # quoted keys and messages must stay as they are typed

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"


def _typeset(translator, node):
    is_inline = isinstance(node, nodes.math)
    latex = re.sub(r"\\[Bb]igg?\b", "", node.astext())  # the converter knows these sizes only as \bigl and \bigr
    try:
        formula = tex2mathml(latex, as_block=not is_inline)
    except MathError as error:
        logging.getLogger(__name__).warning(str(error), location=node)
        formula = translator.encode(latex)
    translator.body.append(formula if is_inline else f'<div class="formula">{formula}</div>')
    raise nodes.SkipNode


def setup(app):
    """Browsers typeset MathML themselves, so neither building nor reading needs a network."""
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
