"""What all figures share. Colours are viridis and Okabe and Ito's set, both safe for colour-blind readers."""

import base64
import io
from collections.abc import Sequence
from textwrap import fill

from matplotlib.axes import Axes
from matplotlib.figure import Figure

PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#555555", "#882255")
MARKERS = "os^DvPXh"
AV_COLOUR = "#D55E00"
IDLE_AV_COLOUR = "#8c8c8c"
SPEED_COLOURS = "viridis"

SPEED_EXPONENTS = {"ring": 1.0, "platoon": 1.0, "network": 0.5}
"""Of the colour scale. A network has free traffic too, and most shades must be left for the waves in its queues."""
_LETTERS_PER_INCH = 10.2  # of the heading's bold type
_LINE = 0.23  # inches


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Without pyplot, a notebook would show only a figure's size."""
        return base64.b64decode(embedded(self))


def new_figure(width: float, height: float) -> Figure:
    """Inches. Made without pyplot, so it needs no display and leaves no global state."""
    return _Figure(figsize=(width, height), dpi=100, layout="constrained")


def embedded(figure: Figure) -> str:
    """As a PNG in base 64."""
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return base64.b64encode(image.getvalue()).decode()


def plain_text(text: object, longest: int = 70) -> str:
    """Users' text as a label: matplotlib would read dollar signs as mathematics."""
    return "".join(letter if letter.isprintable() else "?" for letter in str(text)[:longest]).replace("$", r"\$")


def tidy(axes: Axes, xlabel: str, ylabel: str) -> None:
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)


def add_heading(figure: Figure, paragraphs: Sequence[str], tiles: Sequence[Sequence[str]] = ()) -> None:
    """Makes the figure taller, for the first paragraph in bold, the others, and a row of labelled values."""
    width, height = figure.get_size_inches()
    letters = int(_LETTERS_PER_INCH * (width - 0.4))
    lead, *others = (plain_text(text, 600) for text in paragraphs if text)
    lead, rest = fill(lead, letters), "\n".join(fill(text, int(1.3 * letters)) for text in others)
    below_lead = 0.15 + _LINE * (lead.count("\n") + 1)
    below_rest = below_lead + 0.8 * _LINE * (rest.count("\n") + 1) + 0.12
    total = height + below_rest + 2.7 * _LINE * bool(tiles)
    figure.set_size_inches(width, total)
    figure.set_layout_engine("constrained", rect=(0, 0, 1, height / total))

    def write(
        across: float, down: float, text: str, size: float, weight: str = "normal", colour: str = "black"
    ) -> None:
        figure.text(across / width, 1 - down / total, text, va="top", size=size, weight=weight, color=colour)

    write(0.2, 0.15, lead, 12, "bold")
    write(0.2, below_lead, rest, 10)
    room, across = [max(map(len, tile)) + 3 for tile in tiles], 0.2
    size = min(9.5, 125 * (width - 0.4) / max(sum(room), 1))
    for (label, *values), share in zip(tiles, room, strict=True):
        write(across, below_rest, label, size, colour="#555555")
        write(across, below_rest + 0.8 * _LINE, "\n".join(values), size, "bold")
        across += (width - 0.4) * share / sum(room)
