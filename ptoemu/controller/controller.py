"""All the axes under one clock. Readings, orders and the time go in; commands and events come out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from math import inf, nan
from typing import cast

from ptoemu.controller.axis import Axis
from ptoemu.controller.events import ChangeLaw, Event, Order
from ptoemu.controller.laws.law import Law
from ptoemu.controller.safety.states import Reaction, State
from ptoemu.controller.sensors import Reading
from ptoemu.native import Native


class Controller(Native):
    def __init__(
        self, axes: list[Axis], period: float, schedule: Iterable[Order], law_makers: list[Callable[[ChangeLaw], Law]]
    ) -> None:
        """Each of `law_makers` builds another law for its axis."""
        self.axes, self._period, self._law_makers = axes, period, law_makers
        self.commands = [0.0] * len(axes)
        self._numbered = list(enumerate(axes))
        self.events: list[Event] = []
        self.faulted = False
        self.inputs: dict[str, int] = {}  # the channels that laws may read, and where each is among the extras
        self._states = [State.IDLE] * len(axes)
        self._time, self._next_order = nan, inf
        self._schedule: list[Order] = []  # the next is last
        self._arrange(list(schedule))

    @property
    def at_rest(self) -> bool:
        """No force is on, and none is on its way."""
        return not any(axis.machine.level or axis.machine.ramping or axis.command for axis in self.axes)

    @property
    def waiting(self) -> bool:
        """For the waves to stop, before it lets go."""
        return any(axis.letting_go.waiting for axis in self.axes)

    def plan(self, order: Order) -> None:
        """Have an order carried out at its `time`, before any that was planned for the same moment."""
        self._arrange([order, *self._schedule[::-1]])

    def _arrange(self, orders: list[Order]) -> None:
        self._schedule = sorted(orders, key=lambda order: order["time"])[::-1]
        self._next_order = self._schedule[-1]["time"] if orders else inf

    def obey(self, time: float, order: Order) -> None:
        """Carry out an order before the tick at `time`. Remarks and anomalies are only logged."""
        self.events.append(cast(Order, {**order, "time": time}))
        for index, axis in enumerate(self.axes):
            if order.get("axis") in (None, axis.name):
                self._carry_out(order, axis, index)

    def _carry_out(self, order: Order, axis: Axis, index: int) -> None:
        if order["kind"] == "arm":
            axis.arm()
        elif order["kind"] == "stop" or order["kind"] == "disarm":
            # When an offline run ends, its waves end with it.
            axis.stop(bool(order.get("now")) or (order.get("reason") == "end" and not order.get("live")))
        elif order["kind"] == "clear":
            axis.clear()
        elif order["kind"] == "trip" and not (order.get("for_another") and axis.independent):
            name = order["reaction"]
            axis.log.trip(order["cause"], axis.when_blind if name == "blind" else Reaction[name.upper()])
        elif order["kind"] == "law":
            axis.demand.change_law(self._law_makers[index](order) if order["keys"] else axis.first_law, order["gains"])
        elif order["kind"] == "zero":
            axis.zero(order["offsets"])
        elif order["kind"] == "motor":
            axis.inherit(order["heat"], order["trips"])
        elif order["kind"] == "gains":
            axis.demand.gains.aim(order["gains"])
        elif order["kind"] == "freeze":
            axis.first_law.freeze(order["frozen"])
        elif order["kind"] == "phase" and order["phase"] == "measuring":
            axis.first_law.freeze(True)

    def show(self, extras: Sequence[float]) -> None:
        """Give the laws this tick's values of `inputs`."""
        channels: Mapping[str, float] = {name: extras[index] for name, index in self.inputs.items()}
        for axis in self.axes:
            axis.sensing.motion.channels = channels

    def tick(self, time: float, readings: Sequence[Reading]) -> list[float]:
        """Sets `commands`, and returns a row: the time, and then each axis's channels."""
        dt = time - self._time if self._time == self._time else self._period
        self._time = time
        while self._next_order <= time:
            self.obey(time, self._schedule.pop())
            self._next_order = self._schedule[-1]["time"] if self._schedule else inf
        row = [time]
        for index, axis in self._numbered:
            axis.tick(time, dt, readings[index], row)
            self.commands[index] = axis.command
            if axis.log.events or axis.machine.state is not self._states[index]:
                self._report(time, index)
        return row

    def _report(self, time: float, index: int) -> None:
        axis = self.axes[index]
        for event in axis.log.events:
            event["time"], event["axis"] = time, axis.name
            self.events.append(event)
        axis.log.events.clear()
        if (state := axis.machine.state) is not self._states[index]:
            self._states[index] = state
            self.faulted = State.FAULT in self._states
            self.events.append({"kind": "state", "time": time, "axis": axis.name, "state": state.name.lower()})
            for other in self.axes:
                if state is State.FAULT and not (other.independent or other.machine.fault):
                    other.log.trip(f"Axis {axis.name} has a fault.", Reaction.DAMP)
