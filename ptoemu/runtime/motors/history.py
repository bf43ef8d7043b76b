"""Heat, trips and a passed check belong to the motor, so they carry from one run to the next on the same drive."""

from collections.abc import Sequence
from math import ceil, exp, isfinite, log

from ptoemu.analysis.findings import Finding
from ptoemu.controller.events import Event, MotorPast
from ptoemu.controller.safety.guard import HEAT_WARNING
from ptoemu.errors import DeviceError
from ptoemu.records.netcdf import Chunk
from ptoemu.rig.rig import Rig
from ptoemu.runtime.motors.drive_identity import EMULATED, fingerprint, identities
from ptoemu.runtime.motors.store import MotorFiles, MotorState, MotorStore, Trip

TRIP_MEMORY = 1800.0  # s for which a trip counts
HEAT_STEP = 0.002  # by which the stored heat may fall short during a run
WARM = 0.25  # a heat at the start that the user is told of
EMULATOR_LIFE = 2 * 86_400.0  # s; longer than any emulator lasts


class MotorHistory:
    """Of one rig's motors. Without a `store` they are real, and their files are used."""

    def __init__(self, rig: Rig, store: MotorStore | None = None) -> None:
        self._rig, self.store = rig, store or MotorFiles()
        self._wiring = None if store else rig.wiring()
        self._drives = identities(self._wiring) if self._wiring else {name: name for name in rig.axes}
        self._states: dict[str, MotorState] = {}  # as last read or written, to spare the disk
        self._causes: dict[str, str] = {}
        self._run_time, self._ended = 0.0, False

    def heat(self, axis: str) -> float:
        """Now, in the units of the `heat` channel."""
        return self._cooled(axis, self._read(axis))

    def refuse_if_locked_out(self) -> None:
        for name, axis in self._rig.axes.items():
            if len(trips := self._trips(name)) >= axis.safety.most_trips:
                now, count = self.store.now(), f"{len(trips)} trips" if len(trips) > 1 else "a trip"
                causes = "".join(f"  {(now - trip.time) / 60:.0f} min ago: {trip.cause}\n" for trip in trips)
                minutes = ceil((trips[-axis.safety.most_trips].time + TRIP_MEMORY - now) / 60)
                raise DeviceError(
                    f"{self._label(name)} is locked out after {count} (safety.most_trips):\n{causes}"
                    f"Mend the cause, then add --clear-fault. Otherwise the lock-out ends in {minutes} min."
                )

    def admit(self, clear_fault: bool) -> list[str]:
        """Refuses a motor that must not be armed now, and returns what the user should know of one that may."""
        for name in self._rig.axes if clear_fault else ():
            if self._read(name).trips:
                self._write(name, trips=[])
        self.refuse_if_locked_out()
        notes = []
        for name, axis in self._rig.axes.items():
            if (heat := self.heat(name)) >= 1:
                seconds = ceil(axis.limited().thermal_time * log(heat / HEAT_WARNING))
                raise DeviceError(
                    f"{self._label(name)} has a motor at {heat:.0%} of its thermal limit, from earlier runs.\n"
                    f"Let it cool for {seconds} s. --clear-fault does not clear heat."
                )
            if heat >= WARM:
                notes.append(f"{self._label(name)} starts at {heat:.0%} of its thermal limit, from earlier runs.")
            notes += self._unchecked(name) if self._wiring else []
        return notes + self.store.notes

    def orders(self) -> list[MotorPast]:
        """For the controller. A motor that has been admitted always has one trip left."""
        return [
            {
                "kind": "motor",
                "time": 0.0,
                "axis": name,
                "heat": self.heat(name),
                "trips": min(len(self._trips(name)), axis.safety.most_trips - 1),
            }
            for name, axis in self._rig.axes.items()
        ]

    def follow(self, events: Sequence[Event], rows: Chunk) -> list[str]:
        """Keep the store up to date as a run goes, so that a kill loses next to nothing. Returns any new notes."""
        told = len(self.store.notes)
        if len(rows["time"]):
            self.store.advance(float(rows["time"][-1]) - self._run_time)
            self._run_time = float(rows["time"][-1])
        for event in events:
            self._count(event)
        for index, (name, axis) in enumerate(self._rig.axes.items()) if len(rows["time"]) else ():
            heat, rating = float(rows["heat"][-1, index]), axis.limited().continuous_force
            stored = self._cooled(name, self._states.get(name) or self._read(name))
            if rating and isfinite(heat) and (abs(heat - stored) > HEAT_STEP or self._ended):
                self._write(name, mean_square_force=heat * rating**2, time=self.store.now())
        return self.store.notes[told:]

    def _count(self, event: Event) -> None:
        """As the controller does: one trip for each time that an axis enters a fault, under its first cause."""
        self._ended |= event["kind"] == "end"
        if (name := event.get("axis")) not in self._rig.axes:
            return
        if event["kind"] == "fault":
            self._causes.setdefault(name, event["cause"].partition("\n")[0])
        elif event["kind"] == "state" and event["state"] == "fault":
            cause = self._causes.get(name, "Its cause is in that run's events.").encode(errors="replace").decode()
            self._write(name, trips=[*self._trips(name), Trip(time=self.store.now(), cause=cause)])
        elif event["kind"] == "state":
            self._causes.pop(name, None)

    def checked(self, rig: Rig, passed: bool) -> list[Finding]:
        """After an armed check of `rig`'s wiring. A failure takes back an earlier pass of the same wiring."""
        for name in rig.axes:
            wiring = fingerprint(rig, name)
            if passed or self._read(name).wiring == wiring:
                self._write(name, wiring=wiring if passed else None)
        return [Finding("motor history", "note", text) for text in self.store.notes]

    def _unchecked(self, axis: str) -> list[str]:
        then, now, label = self._read(axis).wiring, fingerprint(self._rig, axis), self._label(axis)
        if then is None:
            return [f"{label} has not passed pto check --arm as it is now wired. Run that first, in still water."]
        changes = "; ".join(
            f"{key} was {then.get(key, 'not set')} and is {now.get(key, 'not set')}"
            for key in now | then
            if then.get(key) != now.get(key)
        )
        return [f"{label} has changed since it passed pto check: {changes}. Run pto check --arm again."] * bool(changes)

    def _label(self, axis: str) -> str:
        return f"Drive {axis}" if len(self._rig.axes) > 1 else "The drive"

    def _cooled(self, axis: str, state: MotorState) -> float:
        limits = self._rig.axes[axis].limited()
        if not limits.continuous_force:
            return 0.0
        left = exp(min(state.time - self.store.now(), 0.0) / limits.thermal_time)
        return left * state.mean_square_force / limits.continuous_force**2

    def _trips(self, axis: str) -> list[Trip]:
        return [trip for trip in self._read(axis).trips if self.store.now() - trip.time < TRIP_MEMORY]

    def _read(self, axis: str) -> MotorState:
        self._states[axis] = self.store.read(self._drives[axis])
        return self._states[axis]

    def _write(self, axis: str, **changes: object) -> None:
        # Read afresh, since the loop's process carries on from here if the supervisor dies.
        self._states[axis] = self._read(axis).model_copy(update=changes)
        self.store.write(self._states[axis])


def forget_motors(rig: Rig) -> None:
    """For the rig that points at a new emulator, which may have been given an earlier one's address."""
    files, wiring = MotorFiles(), rig.wiring()
    for drive in identities(wiring).values() if wiring else ():
        files.forget(drive)
    files.forget_unused(EMULATED, EMULATOR_LIFE)
