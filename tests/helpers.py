"""Running rigs for tests: in this process for speed, or through the command."""

import json
import sys
from pathlib import Path

import forked
import numpy as np
import pytest

from ptoemu.controller.clock import FreeClock
from ptoemu.controller.loop import Timetable, run_loop
from ptoemu.rig import shipped
from ptoemu.rig.assembly.bodies import build_simulator
from ptoemu.rig.assembly.build import build_controller
from ptoemu.rig.assembly.channels import record_layout
from ptoemu.rig.rig import load_rig
from ptoemu.sim.faults import StallingClock
from ptoemu.sim.simulator import TRUE_CHANNELS

ROOT = Path(__file__).parents[1]
PTO = str(Path(sys.executable).with_name("pto"))
OWN_TABLE = shipped.FOLDER / "wavestar.csv"


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"other people's data is not here: ../shared/{name}")
    return path


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def pto(*arguments, status=0, cwd=None):
    done = forked.run([PTO, *map(str, arguments)], cwd)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def pto_json(*arguments, status=0):
    return json.loads(pto(*arguments, "--json", status=status).stdout)


def sets(overrides):
    # With these separators JSON's objects are TOML's inline tables.
    return [f"--set={key}={json.dumps(value, separators=(',', '='))}" for key, value in overrides.items()]


def reactive(damping, stiffness=0.0, inertia=0.0):
    return {"law.kind": "reactive", "law.damping": damping, "law.stiffness": stiffness, "law.inertia": inertia}


def jonswap(height, period, seed=1):
    return {"sea.kind": "jonswap", "sea.height": height, "sea.period": period, "sea.seed": seed}


class Notebook:
    """Stands outside the loop, and keeps what it puts out."""

    def __init__(self, orders=()):
        self.rows, self.events = [], []
        self._orders = sorted([(0, {"kind": "arm"}), *orders], key=lambda pair: pair[0])

    def orders(self):
        return [order for row, order in self._orders if row == len(self.rows)]

    def record(self, row):
        self.rows.append(row)

    def report(self, event):
        self.events.append(event)


class Trace:
    """The first axis's channels as attributes."""

    def __init__(self, channels, events=(), due=None):
        self.channels, self.events, self.due = channels, events, due

    def __getattr__(self, name):
        values = self.channels[name]
        return values[:, 0] if values.ndim == 2 else values

    def between(self, start, end):
        keep = (self.time >= start - 1e-9) & (self.time < end - 1e-9)
        return Trace({name: values[keep] for name, values in self.channels.items()})

    @property
    def faults(self):
        return [event for event in self.events if event["kind"] == "fault"]

    @property
    def true_power(self):
        return -self.true_force * self.true_velocity

    def true_gains(self):
        terms = np.column_stack([self.true_velocity, self.true_position, np.ones_like(self.time)])
        return -np.linalg.lstsq(terms, self.true_force, rcond=None)[0][:2]


def simulate(overrides=None, duration=20.0, rig="wavestar", orders=(), clock=None, tamper=None, live=False):
    """`tamper(controller, simulator)` may change the controller, or return other hardware."""
    loaded = load_rig(rig, {"loop.duration": duration, **(overrides or {})})
    controller, hardware = build_controller(loaded, []).controller, build_simulator(loaded, [])
    hardware = (tamper and tamper(controller, hardware)) or hardware
    notebook, loop = Notebook(orders), loaded.loop
    axis = next(iter(loaded.axes.values()))
    clock = StallingClock(clock or FreeClock(), axis.sim.faults, loop.rate_hz, realtime=False)
    plan = Timetable(loop.rate_hz, loop.ticks, axis.limits.ramp, axis.safety.linger, live)
    due = run_loop(controller, hardware, clock, notebook, plan)
    layout = record_layout(loaded, [(("elevation",), False), (TRUE_CHANNELS, True)])
    return Trace(layout.split(np.array(notebook.rows, float)), notebook.events, due)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
