"""Redraw the pictures that open the tutorial and the guides, from their own first commands.

python -m scripts.draw_guides [NAME...]
"""

import sys
import tempfile
from pathlib import Path

from PIL import Image

from scripts.pages import ILLUSTRATED, ROOT, blocks_of, follow

_WIDTH, _COLOURS = 1100, 128  # still legible, at a fifth of the size


def draw(page: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        follow(blocks_of(page)[:1], Path(folder))
        with Image.open(Path(folder, "runs", page.stem, "figure.png")) as figure:
            picture = figure.convert("RGB")
    picture.thumbnail((_WIDTH, picture.height), Image.Resampling.LANCZOS)
    small = picture.quantize(_COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    small.save(ROOT / "docs" / "images" / "guides" / f"{page.stem}.png", optimize=True)


if __name__ == "__main__":
    for page in ILLUSTRATED:
        if page.stem in sys.argv[1:] or len(sys.argv) == 1:
            draw(page)
