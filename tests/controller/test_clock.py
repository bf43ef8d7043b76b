import numpy as np
import pytest
from helpers import simulate
from hypothesis import given
from hypothesis import strategies as st

from ptoemu.controller.clock import FreeClock, WallClock
from ptoemu.controller.settings.loop import LoopSettings


class FakeTime:
    def __init__(self):
        self.ns = 5_000_000_000

    def now(self):
        self.ns += 5_000
        return self.ns

    def sleep(self, seconds):
        self.ns += round(seconds * 1e9) + 60_000


@given(
    st.lists(st.one_of(st.integers(0, 300), st.integers(0, 20_000)), min_size=2, max_size=80), st.integers(100, 3000)
)
def test_deadlines_are_absolute_and_ticks_never_bunch(work_us, rate):
    time = FakeTime()
    clock = WallClock(LoopSettings(rate_hz=rate), time.now, time.sleep)
    ticks, starts = [], []
    for work in work_us:
        ticks.append(clock.wait())
        starts.append(time.ns)
        assert 0 <= clock.timing()[0] <= 0.5 / rate
        time.ns += work * 1000
    offsets = (np.array(starts) - starts[0]) * 1e-9 * rate - ticks
    assert ((offsets > -1e-6) & (offsets <= 0.5)).all()
    assert np.diff(starts).min() * 1e-9 >= 0.5 / rate


def test_a_punctual_loop_misses_nothing():
    time = FakeTime()
    clock = WallClock(LoopSettings(rate_hz=300), time.now, time.sleep)
    assert [clock.wait() for _ in range(3000)] == list(range(3000))


class Stalling(FreeClock):
    def wait(self):
        while (tick := super().wait()) % 1000 in range(500, 512) or tick >= 14_999 > tick - 5:
            pass
        return tick


def test_missed_ticks_are_counted_and_the_damper_rides_through():
    trace = simulate(duration=15, clock=Stalling())
    assert (trace.due, len(trace.time)) == (15_000, 15_000 - 15 * 12 - 1)
    assert trace.between(7, 13.15).true_gains()[0] == pytest.approx(10, rel=0.005)
    assert trace.motor_command[-1] == 0
