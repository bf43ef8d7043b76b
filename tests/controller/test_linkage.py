import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ptoemu.controller.linkage import Hinge
from ptoemu.controller.settings.linkage import RotarySettings
from ptoemu.controller.settings.sensors import Accelerometer, PositionSensor

WAVESTAR = Hinge(0.412, 0.2, 0.381408)


@pytest.mark.parametrize(
    ("travel", "angle", "lever"),
    [
        (-0.08, -0.4053, 0.1893),
        (-0.04, -0.2003, 0.1991),
        (0, 0, 0.1989),
        (0.04, 0.2042, 0.1918),
        (0.08, 0.4198, 0.1786),
    ],
)
def test_hinge_gives_the_published_geometry(travel, angle, lever):
    assert WAVESTAR.position(travel) == pytest.approx(angle, abs=5e-5)
    assert WAVESTAR.lever(angle) == pytest.approx(lever, abs=6e-5)


@given(st.floats(-0.7, 0.7))
def test_lever_and_its_slope_are_the_derivatives_of_travel(angle):
    h = 1e-4
    before, here, after = (WAVESTAR.travel(angle + k * h) for k in (-1, 0, 1))
    assert WAVESTAR.position(here) == pytest.approx(angle, abs=1e-12)
    assert WAVESTAR.lever(angle) == pytest.approx((after - before) / (2 * h), abs=1e-8)
    assert WAVESTAR.lever_and_slope(angle) == pytest.approx(
        (WAVESTAR.lever(angle), (after - 2 * here + before) / h**2), abs=1e-6
    )


@pytest.mark.parametrize("travel", [0.3, -0.2, -0.76, 1e300, math.inf, math.nan])
def test_a_reading_that_the_linkage_cannot_reach_is_missing(travel):
    assert math.isnan(WAVESTAR.position(travel))


def test_one_turn_of_a_geared_pulley_moves_one_circumference():
    linkage = RotarySettings(kind="rotary", gear_ratio=5, pulley_radius=0.04).build()
    assert linkage.position(5 * 2 * math.pi) == pytest.approx(2 * math.pi * 0.04)


def test_calibration_takes_the_offset_off_first():
    assert PositionSensor(scale=0.06, offset=5.0, sign=-1).calibration().value(6.0) == pytest.approx(-0.06)


def test_gravity_leaves_an_accelerometer_whatever_the_angle():
    mount = Accelerometer(radius=0.5, tilt_deg=30).mount(turns=True)
    assert mount.acceleration(9.81, math.radians(30)) == pytest.approx(0)
    assert mount.acceleration(9.81 / 2 + 1.0, math.radians(-30)) == pytest.approx(2.0)
