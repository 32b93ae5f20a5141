import numpy as np
import pytest

from controller.drivers.ovm import OVM
from controller.fitting import smoothing
from controller.fitting.waves import RingStatistics, wave_gain
from controller.theory.analysis import meets_stability_criterion


@pytest.mark.parametrize(("waves", "lag"), [(1, 1.23), (3, 0.87), (5, 1.0)])
def test_the_speed_of_a_travelling_wave(waves, lag):
    """Each of 20 cars, 10 m apart, repeats its leader a lag later."""
    time, cars = np.arange(2000)[:, None] * 0.1, np.arange(20)
    speeds = 5 + 3 * np.sin(2 * np.pi * waves * (time - lag * cars) / (20 * lag))
    found = RingStatistics.of(speeds, 10.0, 0.1)
    assert found[:3] == pytest.approx((5, 3 / np.sqrt(2), 5 - 10 / lag), rel=0.01)


def test_even_traffic_has_no_wave():
    assert RingStatistics.of(np.full((500, 10), 5.0), 10.0, 0.1).wave_speed is None


def test_waves_grow_exactly_where_the_stability_criterion_fails():
    for alpha, beta in np.random.default_rng(0).uniform(0.1, 2, (100, 2)):
        coefficients = OVM.from_rows([[alpha, beta, 5, 35, 30]]).coefficients(15.0)
        assert (wave_gain(coefficients)[0] <= 1) == meets_stability_criterion(coefficients)


@pytest.mark.parametrize("noise", [0.01, 0.2, 0.5])
def test_noise_is_measured_and_smoothed_at_uneven_times(noise):
    generator = np.random.default_rng(0)
    times = np.cumsum(generator.uniform(0.2, 0.45, 2000))
    measured = 6 * times + 20 * np.sin(times / 5) + generator.normal(0, noise, len(times))
    found = smoothing.noise_level(times, measured, np.ones(len(times) - 1, dtype=bool))
    assert found == pytest.approx(noise, rel=0.1)
    speeds = np.diff(smoothing.smooth(times / 0.1, measured, 0.1, found, 3)) / 0.1
    errors = speeds - (6 + 4 * np.cos((np.arange(len(speeds)) + 0.5) * 0.1 / 5))
    assert errors[50:-50].std() == pytest.approx(smoothing.speed_noise(noise, 0.325, 3), rel=0.2)
