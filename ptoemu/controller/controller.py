"""All the axes under one clock. Readings, orders and the time go in; commands and events come out."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ptoemu.controller.axis import Axis
from ptoemu.controller.safety.states import Reaction, State
from ptoemu.controller.sensors import Reading

Event = dict[str, Any]
"""`kind`, `time` and whatever else the kind needs. An order is an event on its way in, so a record can replay it."""

_FAULT = State.FAULT


class Controller:
    def __init__(self, axes: Sequence[Axis], period: float, schedule: Iterable[Event] = ()) -> None:
        self.axes = list(axes)
        self.commands = [0.0] * len(self.axes)
        self.events: list[Event] = []
        self._schedule = sorted(schedule, key=lambda order: order["time"])[::-1]
        self._states = [State.IDLE] * len(self.axes)
        self._period = period
        self._time: float | None = None

    @property
    def faulted(self) -> bool:
        return _FAULT in self._states

    @property
    def at_rest(self) -> bool:
        """No force is on, and none is on its way."""
        return not any(axis.machine.level or axis.machine.ramping or axis.command for axis in self.axes)

    @property
    def waiting(self) -> bool:
        """For the waves to stop, before it lets go."""
        return any(axis.letting_go and axis.letting_go.waiting for axis in self.axes)

    def plan(self, order: Event) -> None:
        """Have an order carried out at its `time`, before any that was planned for the same moment."""
        self._schedule = sorted([order, *self._schedule[::-1]], key=lambda each: each["time"])[::-1]

    def obey(self, time: float, order: Mapping[str, Any]) -> None:
        """Carry out an order before the tick at `time`. Kinds not listed here, such as notes, are only logged."""
        self.events.append({**order, "time": time})
        kind = order["kind"]
        for axis in self.axes:
            if order.get("axis") not in (None, axis.name):
                continue
            if kind == "arm":
                axis.arm()
            elif kind in ("stop", "disarm"):
                # When an offline run ends, its waves end with it.
                axis.stop(bool(order.get("now")) or (order.get("reason") == "end" and not order.get("live")))
            elif kind == "clear":
                axis.clear()
            elif kind == "trip" and not (order.get("for_another") and axis.independent):
                axis.trip(
                    order["cause"],
                    axis.when_blind if order["reaction"] == "blind" else Reaction[order["reaction"].upper()],
                )
            elif kind == "law":
                axis.change_law(order)
            elif kind == "zero":
                axis.zero(order["offsets"])
            elif kind == "motor":
                axis.inherit(order["heat"], order["trips"])
            elif kind == "gains":
                axis.gains.aim(order["gains"])
            elif kind == "freeze" or (kind == "phase" and order["phase"] == "measuring"):
                axis.freeze(order.get("frozen", True))

    def tick(self, time: float, readings: Sequence[Reading]) -> list[float]:
        """Sets `commands`, and returns each axis's channels, one axis after another."""
        dt = self._period if self._time is None else time - self._time
        self._time = time
        while self._schedule and self._schedule[-1]["time"] <= time:
            self.obey(time, self._schedule.pop())
        row: list[float] = []
        for index, axis in enumerate(self.axes):
            row += axis.tick(time, dt, readings[index])
            self.commands[index] = axis.command
            if axis.events or axis.machine.state is not self._states[index]:
                self._changed(time, index)
        return row

    def _changed(self, time: float, index: int) -> None:
        axis, stamp = self.axes[index], {"time": time, "axis": self.axes[index].name}
        self.events += [event | stamp for event in axis.events]
        axis.events.clear()
        if (state := axis.machine.state) is not self._states[index]:
            self._states[index] = state
            self.events.append({"kind": "state", **stamp, "state": state.name.lower()})
            for other in self.axes if state is State.FAULT else ():
                if not (other.independent or other.machine.fault):
                    other.trip(f"Axis {axis.name} has a fault.", Reaction.DAMP)
