"""The fixed-rate loop: read, tick, write, record."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from ptoemu.controller.clock import Clock
from ptoemu.controller.controller import Controller, Event
from ptoemu.controller.sensors import Reading


class Hardware(Protocol):
    """What stands behind the controller: the simulator, or drives and sensors."""

    alarms: list[Event]  # orders to trip, and warnings; the loop empties it

    def read(self, time: float) -> Sequence[Reading]: ...

    def write(self, commands: Sequence[float]) -> None: ...

    def hold(self, axis: str) -> None:
        """Have that axis's drive hold its position, and ignore its commands from now on."""

    def switch_off_axis(self, axis: str) -> None:
        """Begin to switch that axis's drive off, for the rest of the run."""

    def extras(self) -> Sequence[float]:
        """Channels that the controller does not use, as of the last read."""


class Outside(Protocol):
    """The loop's only contact with the rest of the program. No method may block a real-time loop."""

    def orders(self) -> Sequence[Event]: ...

    def record(self, row: list[float]) -> None: ...

    def report(self, event: Event) -> None: ...


@dataclass(frozen=True)
class Timetable:
    rate: float
    ticks: int
    ramp: float
    linger: float  # s that the run goes on after a fault has taken the force off
    live: bool = False  # the waves go on after the run has ended


def run_loop(controller: Controller, hardware: Hardware, clock: Clock, outside: Outside, plan: Timetable) -> int:
    """Run until the force is off at the end, after a stop or after a fault. Returns how many ticks fell due."""
    rate, linger = plan.rate, plan.linger * plan.rate
    # Two ticks to spare, so that the last command of a full run is zero.
    ramp_out_at = max(plan.ticks - round(plan.ramp * rate) - 2, plan.ticks // 2)
    end, ending, lingered = plan.ticks, False, 0
    planned_end: Event | None = {"kind": "stop", "reason": "end"}
    live = {"live": True} if plan.live else {}
    while True:
        tick = clock.wait()
        if tick >= end and controller.at_rest:
            return end
        time = tick / rate
        readings = hardware.read(time)
        while hardware.alarms:
            controller.obey(time, hardware.alarms.pop(0))
        for order in outside.orders():
            if order["kind"] == "stop":
                end, ending, order = min(end, tick + 1), True, order | live
            elif order["kind"] == "arm" and ending:
                continue
            controller.obey(time, order)
        if tick >= ramp_out_at and planned_end:
            if not ending or (controller.waiting and not live):
                controller.obey(time, planned_end | live)
            ending, planned_end = True, None
        row = controller.tick(time, readings)
        hardware.write(controller.commands)
        outside.record([time, *row, *hardware.extras(), *clock.timing()])

        if controller.events:
            for event in controller.events:
                if event["kind"] == "fault" and event["reaction"] == "hold":
                    hardware.hold(event["axis"])
                elif event["kind"] == "fault" and event["reaction"] == "drive_off":
                    hardware.switch_off_axis(event["axis"])
                outside.report(event)
            controller.events.clear()
        lingered = lingered + 1 if controller.faulted and controller.at_rest else 0
        if tick >= end or lingered > linger:
            end = tick + 1
