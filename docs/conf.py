"""The manual as a site: ``sphinx-build -W docs build/manual``."""

import tomllib
from pathlib import Path

_PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]

project, release = _PROJECT["name"], _PROJECT["version"]
extensions = ["myst_parser", "sphinx-mathjax-offline"]  # neither building nor reading needs a network
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # quoted keys and messages must stay as they are typed

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
