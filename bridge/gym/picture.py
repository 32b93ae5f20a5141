"""One frame of an environment. Pillow draws it many times faster than a figure would be."""

import numpy as np
from matplotlib import colormaps
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from bridge.design import Design
from bridge.pictures.drawing import AV_COLOUR, SPEED_COLOURS
from controller.arrays import Floats, Indices
from sumo_scenarios.road import Road

_SIZE = 400  # pixels
_FINE = 2  # drawn this much larger and then shrunk, which smooths the edges
_CENTRE, _OUTER_RADIUS, _LANE_WIDTH = _FINE * _SIZE / 2, _FINE * 185, _FINE * 20


def draw(design: Design, road: Road, positions: Floats, speeds: Floats, avs: Indices, time: float) -> NDArray[np.uint8]:
    """The vehicles from above, driving anticlockwise and coloured by speed up to twice the target. AVs are framed."""
    image = Image.new("RGB", (_FINE * _SIZE, _FINE * _SIZE), "white")
    pen, lineup = ImageDraw.Draw(image), road.lineup

    def arc(lane: int, back: float, front: float, inset: float, colour: str | tuple[int, ...]) -> None:
        radius = max(_OUTER_RADIUS - lane * _LANE_WIDTH, _LANE_WIDTH) - inset
        box = (_CENTRE - radius, _CENTRE - radius, _CENTRE + radius, _CENTRE + radius)
        pen.arc(box, -front, -back, colour, round(_LANE_WIDTH - 2 * inset))

    for lane in lineup.lanes:
        arc(lane.number, 0, 360, 1, "#dddddd")
    fronts = 360 * (positions / lineup.lap_lengths % 1)
    backs = fronts - 360 * road.vehicle_lengths / lineup.lap_lengths
    colours = colormaps.get_cmap(SPEED_COLOURS)(speeds / (2 * (design.target_speed or 1.0)), bytes=True)
    for vehicle, lane_number in enumerate(lineup.lane_numbers.tolist()):
        if vehicle in avs:
            arc(lane_number, backs[vehicle] - 1, fronts[vehicle] + 1, 0, AV_COLOUR)
        arc(lane_number, backs[vehicle], fronts[vehicle], _LANE_WIDTH / 5, tuple(colours[vehicle, :3].tolist()))
    caption = f"{time:.1f} s\n{speeds.min():.1f} to {speeds.max():.1f} m/s" if len(speeds) else f"{time:.1f} s"
    font = ImageFont.load_default(16 * _FINE)
    pen.multiline_text((_CENTRE, _CENTRE), caption, "black", font, anchor="mm", align="center", spacing=8 * _FINE)
    return np.array(image.reduce(_FINE))
