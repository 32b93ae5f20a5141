import io
import re

import numpy as np
import pandas as pd
import pytest

from controller import InputError
from sumo_scenarios.speed_trace import checked_trace, read_speed_trace

TIMES = np.arange(1200) / 10
SPEEDS = 14 + 9 * np.sin(TIMES / 12) + np.sin(TIMES / 2.5)
DRIVE = pd.DataFrame({"time": TIMES, "speed": SPEEDS})
DISTANCES = np.cumsum(SPEEDS) / 10
MPH = 0.44704


def read(folder, content, columns=None, units=None):
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    (folder / "leader").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_speed_trace(folder / "leader", columns or {}, units or {})


def workbook():
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        pd.DataFrame({"About": ["A drive"]}).to_excel(book, sheet_name="Notes")
        pd.DataFrame({"Time [s]": TIMES, "v [km/h]": SPEEDS * 3.6}).to_excel(book, sheet_name="Drive", startrow=2)
    return file.getvalue()


def probe(**witness):
    return pd.DataFrame({"Time": 1.6e9 + TIMES, "Velocity": SPEEDS * 3.6, "TrackID": TIMES // 9, **witness})


SAVED = {
    "taken for m/s": lambda: DRIVE,
    "from '1'": lambda: DRIVE.to_csv(index=False, header=False, sep=";", decimal=","),
    "Target Speed": lambda: (
        "A cycle\nTest Time, secs\tTarget Speed, mph\n" + (DRIVE / [1, MPH]).to_csv(index=False, header=False, sep="\t")
    ),
    "cycMps": lambda: DRIVE.set_axis(["cycSecs", "cycMps"], axis=1).assign(cycGrade=0),
    "speed in km/h": lambda: probe(Acceleration=np.gradient(SPEEDS, TIMES) + 0.05),
    "columns agree": lambda: probe(Latitude=36 + DISTANCES / 110_960, Longitude=-86.6),
    "speed in mph": lambda: (DRIVE / [1, MPH]).assign(distance=DISTANCES),
    "speed in kn": lambda: DRIVE.assign(speed=SPEEDS * 3600 / 1852, lat=36 + DISTANCES / 110_960, lon=-86.6),
    "Read speed in km/h": lambda: probe(LatitudeGPS=0, LongitudeGPS=0),
    "time in d": lambda: DRIVE.assign(time=45000.5 + TIMES / 86400),
    "Device Time": lambda: DRIVE.set_axis(["Device Time (s)", "Speed (OBD)(m/s)"], axis=1),
    "time in ms": lambda: DRIVE.assign(time=(1.6e12 + TIMES * 1000).round()),
    "counted from": lambda: DRIVE.assign(
        time=(pd.Timestamp("2024-01-31 23:59") + pd.to_timedelta(TIMES, "s")).strftime("%d.%m.%Y %H:%M:%S.%f")
    ),
    "cp1251": lambda: DRIVE.set_axis(["Время", "Скорость"], axis=1).to_csv(index=False).encode("cp1251"),
    "v [km/h]": workbook,
}


@pytest.mark.parametrize("said", SAVED)
def test_a_drive_reads_the_same_however_it_was_saved(said, tmp_path):
    trace = read(tmp_path, SAVED[said]())
    assert trace.times == pytest.approx(TIMES, abs=1e-5)
    assert trace.speeds == pytest.approx(SPEEDS)
    assert said in " ".join(trace.notices)


def test_a_unit_that_physics_leaves_open_is_asked_for(tmp_path):
    with pytest.raises(InputError, match=r'platoon.units.speed="km/h".*platoon.units.speed="mph"'):
        read(tmp_path, DRIVE / [1, MPH])
    trace = read(tmp_path, DRIVE / [1, MPH], units={"speed": "mph"})
    assert trace.speeds == pytest.approx(SPEEDS)
    assert trace.notices == ()


def test_speeds_beyond_any_limit_in_miles_are_kilometres(tmp_path):
    assert read(tmp_path, DRIVE * [1, 3.9]).speeds == pytest.approx(SPEEDS * 3.9 / 3.6)


def test_a_hole_is_noted(tmp_path):
    trace = read(tmp_path, DRIVE.assign(speed=DRIVE["speed"].mask(DRIVE["time"].between(20.05, 23.95))))
    assert "1 hole(s), at worst 4 s from 20 s" in " ".join(trace.notices)


REFUSED = {
    "it holds 2 vehicles": pd.concat([DRIVE.assign(id=1), DRIVE.assign(id=2)]),
    'platoon.columns.speed="NAME"': DRIVE.rename(columns={"speed": "a"}).assign(b=0),
    "no speeds for 40": DRIVE[~DRIVE["time"].between(20.05, 59.95)],
    'add platoon.units.speed="km/h"': pd.DataFrame({"t (s)": TIMES, "v (m/s)": SPEEDS * 3.6, "pos (m)": DISTANCES}),
    "too short": DRIVE[:1],
    "in rising order": DRIVE[::-1],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_is_refused_for_its_cause(cause, tmp_path):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(tmp_path, REFUSED[cause])


@pytest.mark.parametrize(
    ("times", "speeds", "cause"),
    [
        ([], [], "too short"),
        ([0, 5], [1, np.nan], "point 2"),
        ([0, 5], [1, -1], "cannot reverse"),
        ([0, 5, 5], [1, 1, 2], "rising order"),
        ([0, 5, 5.1], [20, 20, 5], "as no car can"),
    ],
)
def test_knots_that_no_car_can_drive_are_refused(times, speeds, cause):
    with pytest.raises(InputError, match=cause):
        checked_trace(times, speeds)


def test_hard_braking_is_kept_and_noted_only_beyond_what_tyres_give():
    assert checked_trace([0, 100, 102], [15, 15, 0]).notices == ()
    trace = checked_trace([0, 100, 101], [15, 15, 0])
    assert trace.speeds.tolist() == [15, 15, 0]
    assert "faster than a car's can" in trace.notices[0]
