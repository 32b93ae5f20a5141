"""The real sumo-gui, on a virtual screen."""

import numpy as np
from PIL import ImageGrab
from scipy import ndimage

from tests.support import finish, start_cli, wait_for


def test_the_view_keeps_up_with_a_platoon(display, tmp_path):
    def marked_avs():
        red, green, blue = np.moveaxis(np.asarray(ImageGrab.grab(xdisplay=display).convert("RGB"))[175:440], -1, 0)
        return ndimage.label(ndimage.binary_dilation((red > 200) & (green < 60) & (blue < 110), iterations=8))[1]

    options = ("--gui", "--pace", 100, "--out", "out", "--no-plots", "--set", "duration=9000", "--set", "step=0.25")
    process = start_cli("run", "platoon-brake", *options, cwd=tmp_path, env={"DISPLAY": display})
    log = tmp_path / "out/trajectories.csv"
    try:
        wait_for(lambda: log.exists() and b"\n100.0," in log.read_bytes())  # by then it is far from where it began
        wait_for(lambda: marked_avs() == 2, patience=20)
        process.terminate()
        finish(process, 130)
    finally:
        process.kill()
