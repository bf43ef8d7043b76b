"""A CiA 402 drive in cyclic synchronous torque mode, or else in profile torque mode."""

import struct
import time
from collections.abc import Iterable
from math import ceil

from ptoemu.drivers.canopen import codec, states402
from ptoemu.drivers.canopen.master import CanMaster
from ptoemu.drivers.canopen.node import CanNode
from ptoemu.drivers.canopen.settings import Cia402Settings
from ptoemu.drivers.canopen.states402 import CYCLIC_TORQUE, PROFILE_TORQUE, State402
from ptoemu.drivers.canopen.torque_units import force_per_count, identify_vendor
from ptoemu.drivers.device import Arming, Drive, Goal, LinkError
from ptoemu.errors import SettingError

COMMAND_ENTRIES = (0x60400010, 0x60710010)
STATUS_ENTRIES = (0x60410010, 0x60640020, 0x60770010)
MOST_COUNTS = 32767
STEEP_SLOPE = 10_000_000  # counts a second; profile torque's ramp is preset to 0 on some drives
CLEARING_EXCHANGES = 100
STOP_AND_HOLD = 6  # a quick stop on the quick ramp, which the drive then stays in
_ON_LINK_LOSS = {"fault": 1, "release": 2, "quick_stop": 3}


class Cia402Drive(Drive, CanNode):
    def __init__(
        self, label: str, inputs: Iterable[str], settings: Cia402Settings, master: CanMaster, most_force: float
    ) -> None:
        super().__init__(label, inputs)
        self._settings, self._most_force = settings, most_force
        self._state = State402.NOT_READY
        self._per_count = self._clearing = 0.0
        self._armed = False
        self._position: int | None = None
        self._emergency = ""
        self._objects = {name: entry for name, entry in settings.mappable().items() if name in self.values}
        layout = "<" + "".join({8: "b", 16: "h", 32: "i"}[entry & 0xFF] for entry in self._objects.values())
        if struct.calcsize(layout) > 8:
            raise SettingError("drive.objects", "in use take more than one PDO's 64 bits.\nUse fewer of them.")
        self.join(master, settings.node_id)
        self.listen(settings.first_pdo, "<Hih", self._status)
        if self._objects:
            self.listen(settings.first_pdo + 1, layout, self._inputs)
        master.handlers[codec.EMCY + self.node] = "<H", self._emergency_message
        self.frame_sizes = [4], [8, *([struct.calcsize(layout)] if self._objects else [])]
        self.may_be_guarded = settings.supervision == "guarding"

    def configure(self, arming: Arming | None) -> None:
        settings = self._settings
        if (profile := self.read(0x1000) & 0xFFFF) != 402:
            raise LinkError(
                f"Node {self.node} has device profile {profile}, not 402.\nCheck drive.node_id and drive.kind."
            )
        if arming:
            self.write(0x6040, 0, states402.DISABLE_VOLTAGE, 2)  # in case a dead controller left it pushing
        self._observe(self.read(0x6041))
        if self._state in (State402.FAULT, State402.FAULT_REACTION):
            self._meet_fault(arming)
        elif not self.off and not arming:
            self.notify("The drive was already switched on, and may be applying force.")
        vendor = identify_vendor(self, settings)
        if arming or "force" in self.values:
            self._per_count = settings.sign * force_per_count(self, settings, vendor)

        self.command(codec.ENTER_PRE_OPERATIONAL)
        if arming:
            self.map_pdos(transmit=False, wanted={settings.first_pdo: COMMAND_ENTRIES})
        inputs = {settings.first_pdo + 1: list(self._objects.values())} if self._objects else {}
        self.map_pdos(transmit=True, wanted={settings.first_pdo: STATUS_ENTRIES, **inputs})
        if arming:
            self._check_range()
            self._choose_mode(vendor)
            self._arm_watchdog()
            if self.may_hold:
                self.write(0x605A, 0, STOP_AND_HOLD, 2)
            self._armed = True

    def _meet_fault(self, arming: Arming | None) -> None:
        code = self.read_optional(0x603F)
        self._emergency = f" with {codec.emergency_words(code)}" if code else ""
        if arming is None:
            self.notify(f"The drive is in its fault state{self._emergency}.")
        elif not arming.clear_fault:
            raise LinkError(f"{self.label}: {self._fault_words()}")
        else:
            self._clearing = CLEARING_EXCHANGES
            self.command(codec.RESET_COMMUNICATION)  # an EPOS4 that lost its host takes no fault reset before this
            self.master.await_frame(codec.HEARTBEAT + self.node, lambda data: data == bytes([codec.BOOT_UP]), 1.0)

    def _fault_words(self) -> str:
        return f"The drive is in its fault state{self._emergency}.\nMend the cause, then run with --clear-fault."

    def _check_range(self) -> None:
        most = min(self.read_optional(0x6072) or MOST_COUNTS, MOST_COUNTS) * abs(self._per_count)
        if most < self._most_force:
            self.notify(f"The drive limits force to {most:.4g}, below limits.force = {self._most_force:g}.")
        if abs(self._per_count) > self._most_force / 50:
            raise LinkError(
                f"Node {self.node} moves its force in steps of {abs(self._per_count):.4g}, against limits.force = "
                f"{self._most_force:g}.\nCheck drive.vendor and the drive's rated torque, or set drive.rated_force."
            )

    def _choose_mode(self, vendor: str) -> None:
        wanted = {"auto": (CYCLIC_TORQUE, PROFILE_TORQUE), "cyclic": (CYCLIC_TORQUE,), "profile": (PROFILE_TORQUE,)}
        offered = self.read_optional(0x6502)
        self.write_optional(0x6071, 0, 0, 2)
        self.write_optional(0x60B2, 0, 0, 2)  # an offset left by another program would add to every command
        for mode in wanted[self._settings.mode]:
            if (offered is None or offered >> mode - 1 & 1) and self._enter_mode(mode):
                break
        else:
            raise LinkError(
                f'Node {self.node} does not enter a torque mode (drive.mode = "{self._settings.mode}").\n'
                'Check that it has mode 10 or 4 and runs in closed loop. Otherwise use drive.kind = "analog".'
            )
        if mode == PROFILE_TORQUE:
            if not self.write_optional(0x6087, 0, STEEP_SLOPE, 4):
                self.notify("The torque slope (6087h) could not be set. Set it high in the drive, or force will lag.")
            return
        period = self._settings.interpolation_period
        if period is None:  # an EPOS4 faults on any late PDO unless this is zero
            period = 0.0 if vendor == "maxon" else self.master.period
        exponent = -3 if abs(period * 1e3 - round(period * 1e3)) < 1e-6 else -4
        count = round(period * 10**-exponent)
        self.write_optional(0x60C2, 2, exponent, 1)
        if self.read_optional(0x60C2, 2) == exponent % 256 and count < 256:
            self.write_optional(0x60C2, 1, count, 1)

    def _enter_mode(self, mode: int) -> bool:
        if not self.write_optional(0x6060, 0, mode, 1):
            return False
        for _ in range(20):  # a mode counts only once the drive shows it
            if self.read(0x6061) == mode:
                return True
            time.sleep(0.005)
        return False

    def _arm_watchdog(self) -> None:
        settings, timeout = self._settings, self._settings.watchdog_time()
        self.wants_heartbeat = settings.supervision in ("auto", "heartbeat") and self.arm_heartbeat_consumer(timeout)
        if (
            not self.wants_heartbeat
            and settings.supervision in ("auto", "guarding")
            and settings.interface != "socketcand"
        ):
            guard_time = ceil(timeout * 1000 / 3)
            self.wants_guarding = self.write_optional(0x100C, 0, guard_time, 2) and self.write_optional(0x100D, 0, 3, 1)
        if self.wants_heartbeat or self.wants_guarding:
            self.watchdog = timeout
        elif not settings.accept_no_watchdog:
            raise LinkError(
                f"Node {self.node} takes neither a heartbeat consumer nor node guarding (which socketcand cannot "
                "carry), so it would keep pushing if this computer died.\n"
                "Set drive.accept_no_watchdog = true to run anyway."
            )
        # Drives are preset to brake hard on a fault or a lost link, which a model in waves may not survive.
        if self.watchdog and not self.write_optional(0x6007, 0, _ON_LINK_LOSS[settings.on_link_loss], 2):
            self.notify("It does not let us choose what it does on link loss (6007h). Set and test that in the drive.")
        if settings.on_link_loss == "release":
            self.write_optional(0x605E, 0, 0, 2)

    def release(self) -> None:
        if not self._armed:
            return
        if not self.off:  # a node that lost the heartbeat has left the operational state, and sends no PDOs
            self.write(0x6040, 0, states402.DISABLE_VOLTAGE, 2)
            self._observe(self.read(0x6041))
        if self.off:
            self.disarm_heartbeat_consumer()
            if self.wants_guarding:
                self.write(0x100D, 0, 0, 1)

    def transmit(self) -> None:
        if self.goal is Goal.WATCH:
            return
        control, counts = states402.QUICK_STOP if self.goal is Goal.HOLD else states402.DISABLE_VOLTAGE, 0
        if self.goal is Goal.ON:
            control = states402.TOWARDS_ENABLED.get(self._state, control)
            if self.ready:
                counts = max(-MOST_COUNTS, min(MOST_COUNTS, round(self.force / self._per_count)))
            elif self._clearing:
                self._clearing -= 1
                control = (
                    states402.FAULT_RESET * (self._clearing % 10 < 5) if self._state is State402.FAULT else control
                )
        self.master.port.send(codec.rpdo(self._settings.first_pdo, self.node), struct.pack("<Hh", control, counts))

    def _observe(self, status: int) -> None:
        self._state = state = states402.state_of(status)
        self.off = state not in states402.POWERED
        if self.goal is not Goal.ON:
            self.ready = False
        elif state is State402.ENABLED:
            self.ready = True
        elif state in (State402.FAULT, State402.FAULT_REACTION):
            if not self._clearing:
                self.trip(self._fault_words())
        elif self.ready:
            self.trip(f'The drive left operation for "{state.words}"{self._emergency}.\nCheck its safety inputs.')
        else:
            self._clearing, self._emergency = 0, ""  # only the fault found at the start is ever reset

    def _status(self, status: int, position: int, torque: int) -> None:
        self._observe(status)
        if self._position is not None:  # the counter may wrap
            position = self._position + (position - self._position + 2**31) % 2**32 - 2**31
        self._position = self.values["position"] = position
        self.values["force"] = torque * self._per_count

    def _inputs(self, *values: int) -> None:
        self.values.update(zip(self._objects, values, strict=True))

    def _emergency_message(self, code: int) -> None:
        if not code:  # "no error", which some drives send on starting
            return
        self._emergency = f" with {codec.emergency_words(code)}"
        if self.ready and code in (codec.HOST_LOST, codec.PDO_LATE):
            self.trip(f"The drive's watchdog tripped{self._emergency}.\nCheck the link, and the load on this computer.")
        else:
            self.notify(f"The drive reports {codec.emergency_words(code)}.")

    def obstacle(self) -> str:
        return (
            f'The drive stays in "{self._state.words}"{self._emergency}.\n'
            "Check its motor supply, its safe-torque-off and its enable input."
        )
