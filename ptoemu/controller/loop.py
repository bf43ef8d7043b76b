"""The fixed-rate loop: read, tick, write, record."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from ptoemu.controller.clock import Clock
from ptoemu.controller.controller import Controller
from ptoemu.controller.events import Event, Order, Stop
from ptoemu.controller.sensors import Reading
from ptoemu.native import Native


class Hardware(Protocol):
    """What stands behind the controller: the simulator, or drives and sensors."""

    alarms: list[Order]  # trips and warnings; the loop empties it

    def read(self, time: float) -> Sequence[Reading]: ...

    def write(self, commands: Sequence[float]) -> None: ...

    def hold(self, axis: str) -> None:
        """Have that axis's drive hold its position, and ignore its commands from now on."""

    def switch_off_axis(self, axis: str) -> None:
        """Begin to switch that axis's drive off, for the rest of the run."""

    def extras(self) -> Sequence[float]:
        """The other channels of the record, as of the last read."""


class Outside(Protocol):
    """The loop's only contact with the rest of the program. No method may block a real-time loop."""

    def orders(self) -> Sequence[Order]: ...

    def record(self, row: list[float]) -> None: ...

    def report(self, event: Event) -> None: ...


@dataclass(frozen=True)
class Timetable(Native):
    rate: float
    ticks: int
    ramp: float
    linger: float  # s that the run goes on after a fault has taken the force off
    live: bool = False  # the waves go on after the run has ended


def run_loop(controller: Controller, hardware: Hardware, clock: Clock, outside: Outside, plan: Timetable) -> int:
    """Run until the force is off at the end, after a stop or after a fault. Returns how many ticks fell due."""
    rate, linger, alarms = plan.rate, plan.linger * plan.rate, hardware.alarms
    # Two ticks to spare, so that the last command of a full run is zero.
    ramp_out_at = max(plan.ticks - round(plan.ramp * rate) - 2, plan.ticks // 2)
    end, ending, time_is_up, lingered = plan.ticks, False, False, 0
    while (tick := clock.wait()) < end or not controller.at_rest:
        time = tick / rate
        readings = hardware.read(time)
        while alarms:
            controller.obey(time, alarms.pop(0))
        for order in outside.orders():
            if order["kind"] == "stop":
                end, ending = min(end, tick + 1), True
                controller.obey(time, _stamped(order, plan))
            elif not (order["kind"] == "arm" and ending):
                controller.obey(time, order)
        if tick >= ramp_out_at and not time_is_up:
            if not ending or (controller.waiting and not plan.live):
                controller.obey(time, _stamped({"kind": "stop", "reason": "end"}, plan))
            ending = time_is_up = True
        if controller.inputs:
            controller.show(hardware.extras())
        row = controller.tick(time, readings)
        hardware.write(controller.commands)
        row += hardware.extras()
        row += clock.timing()
        outside.record(row)

        if controller.events:
            _pass_on(controller.events, hardware, outside)
        lingered = lingered + 1 if controller.faulted and controller.at_rest else 0
        if tick >= end or lingered > linger:
            end = tick + 1
    return end


def _stamped(stop: Stop, plan: Timetable) -> Stop:
    return {**stop, "live": True} if plan.live else stop


def _pass_on(events: list[Event], hardware: Hardware, outside: Outside) -> None:
    for event in events:
        if event["kind"] == "fault" and event["reaction"] == "hold":
            hardware.hold(str(event["axis"]))
        elif event["kind"] == "fault" and event["reaction"] == "drive_off":
            hardware.switch_off_axis(str(event["axis"]))
        outside.report(event)
    events.clear()
