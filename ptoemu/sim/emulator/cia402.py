"""A CiA 402 drive with torque modes, and each vendor's objects and presets."""

from functools import partial
from math import inf

from ptoemu.drivers.canopen import codec
from ptoemu.drivers.canopen.settings import Cia402Settings
from ptoemu.drivers.canopen.states402 import CYCLIC_TORQUE, PROFILE_TORQUE, State402
from ptoemu.sim.emulator.can_bus import CanWire
from ptoemu.sim.emulator.can_node import RefusalError
from ptoemu.sim.emulator.can_pdos import MappedNode, converter
from ptoemu.sim.emulator.world import Inputs, Motor, World

OVERVOLTAGE = 0x3210
MILLIVOLT_STEP = 5  # 12 bits over 20 V
BRAKING_TIME = 0.5  # s; a float in waves never comes to rest, so a quick stop ends by the clock
# Vendor ID, supported modes, and the objects that its description file lacks.
_VENDORS: dict[str, tuple[int, int, tuple[int, ...]]] = {
    "maxon": (0xFB, 0x3A5, (0x100C, 0x100D, 0x6072, 0x6075, 0x6087)),
    "elmo": (0x9A, 0x3ED, ()),
    "copley": (0xAB, 0x3ED, (0x1016, 0x1029, 0x6007)),
    "kollmorgen": (0xBD, 0x3ED, (0x6007, 0x6072, 0x6076)),
    "amc": (0, 0x00D, (0x6076,)),
}
_S = State402
# The control word's mask and value, the states that it acts in, and where it leads.
_TRANSITIONS = (
    (0x82, 0x00, (_S.READY, _S.SWITCHED_ON, _S.ENABLED, _S.QUICK_STOP_ACTIVE), _S.SWITCH_ON_DISABLED),
    (0x86, 0x02, (_S.READY, _S.SWITCHED_ON), _S.SWITCH_ON_DISABLED),
    (0x86, 0x02, (_S.ENABLED,), _S.QUICK_STOP_ACTIVE),
    (0x87, 0x06, (_S.SWITCH_ON_DISABLED, _S.SWITCHED_ON, _S.ENABLED), _S.READY),
    (0x8F, 0x07, (_S.READY, _S.ENABLED), _S.SWITCHED_ON),
    (0x8F, 0x0F, (_S.READY, _S.SWITCHED_ON, _S.QUICK_STOP_ACTIVE), _S.ENABLED),
)


class Cia402Node(MappedNode):
    def __init__(self, world: World, wire: CanWire, motor: Motor, settings: Cia402Settings, inputs: Inputs) -> None:
        vendor, modes, lacks = _VENDORS.get(settings.vendor, (0, 0x208, ()))
        self._motor = motor
        super().__init__(world, wire, motor.name, settings.node_id, device_type=0x00020192, vendor=vendor)
        self._drive_state = _S.SWITCH_ON_DISABLED
        self._braking_until = self._demand = 0.0
        self._needs_communication_reset = False
        self._is_maxon = settings.vendor == "maxon"
        self._per_count = settings.sign * self._define_rating(settings, motor.most_force)

        self._control = self.define(0x6040, 0, 2, writable=True, mappable=True, write=self._obey)
        self.define(0x6041, 0, 2, mappable=True, read=self._status_word)
        self._mode = self.define(0x6060, 0, 1, writable=True, mappable=True, write=self._check_mode)
        self.define(0x6061, 0, 1, mappable=True, read=self._mode.get)
        self._modes = self.define(0x6502, 0, 4, modes).value
        self._error = self.define(0x603F, 0, 2)
        self.define(0x6064, 0, 4, mappable=True, read=partial(converter, inputs, "position", 32))
        self._target = self.define(0x6071, 0, 2, writable=True, mappable=True, write=self._aim)
        self.define(0x6077, 0, 2, mappable=True, read=lambda: round(self._demand))
        self._limit = self.define(0x6072, 0, 2, min(32767, round(motor.most_force / abs(self._per_count))), True)
        self.define(0x6087, 0, 4, writable=True)
        self.define(0x60B2, 0, 2, writable=True, mappable=True)
        self.define(0x60C2, 1, 1, 1, True)
        self.define(0x60C2, 2, 1, -3, True)
        # As delivered, drives brake on a lost link or a fault rather than let go.
        self.define(0x6007, 0, 2, 3 if self._is_maxon else 1, True)
        self.define(0x605A, 0, 2, 2, True)
        self.define(0x605E, 0, 2, 2, True)
        self.define(0x1029, 1, 1, writable=True)
        for name, entry in settings.mappable().items():
            step = MILLIVOLT_STEP if name.startswith("analog") and settings.vendor != "nanotec" else 1
            read = partial(converter, inputs, name, entry & 0xFF, step)
            self.define(entry >> 16, entry >> 8 & 0xFF, (entry & 0xFF) // 8, mappable=True, read=read)
        self.preset_pdos({codec.RPDO_SETTINGS: [0x60400010], codec.TPDO_SETTINGS: [0x60410010]})
        self.remove([*lacks, *motor.sim.drive.missing_objects])
        world.watchers.append(self._update)

    def _define_rating(self, settings: Cia402Settings, most_force: float) -> float:
        """The motor is rated at a quarter of its peak. Returns the force of one count."""
        rated = settings.rated_force or most_force / 4
        milliamps = round(1000 * rated / (settings.force_constant or 1.0))
        self.define(0x6075, 0, 4, milliamps)
        torque_units = {"maxon": 1e6, "elmo": 0, "nanotec": 0}.get(settings.vendor, 1e3)
        self.define(0x6076, 0, 4, round(rated * torque_units))
        if settings.vendor == "nanotec":
            self.define(0x203B, 1, 4, milliamps)
        if settings.vendor == "amc" and not settings.rated_force:
            peak = self.define(0x20D8, 0x0C, 2, round(4 * milliamps / 100)).value
            return peak / 10 * (settings.force_constant or 1.0) / 2**15
        return rated / 1000

    def deaf(self) -> bool:
        return self.world.has_fault(self._motor, "link_lost")

    def _status_word(self) -> int:
        following = self._drive_state is _S.ENABLED and self._mode.value == CYCLIC_TORQUE
        return self._drive_state.value[1] | 0x0210 | following << 12

    def _check_mode(self, mode: int) -> None:
        if mode and not self._modes >> mode - 1 & 1:
            raise RefusalError(codec.BAD_VALUE)

    def _obey(self, word: int) -> None:
        if self._drive_state is _S.FAULT and word & ~self._control.value & 0x80 and not self._needs_communication_reset:
            self._error.value = 0
            self.emergency(0, 0)
            self._enter(_S.SWITCH_ON_DISABLED)
        for mask, value, sources, result in _TRANSITIONS:
            if word & mask == value and self._drive_state in sources:
                self._enter(result)
                break

    def _enter(self, state: State402) -> None:
        self._drive_state, motor = state, self._motor
        braking = state in (_S.QUICK_STOP_ACTIVE, _S.FAULT_REACTION)
        motor.energised, motor.servo = braking or state is _S.ENABLED, self._brake if braking else None
        self._braking_until = self.world.now + BRAKING_TIME
        if state is _S.QUICK_STOP_ACTIVE and self.setting(0x605A) in (5, 6):  # it stays there, and holds
            motor.servo, self._braking_until = partial(motor.axis.plant.holding_force, motor.travel()), inf
        self._demand = motor.command = 0.0
        self._aim(self._target.value)
        self.world.log(self.name, state.words)

    def _brake(self) -> float:
        return self._motor.axis.plant.braking_force()

    def _aim(self, target: int, dt: float = 0.0) -> None:
        if self._drive_state is not _S.ENABLED:
            return
        offset = self.objects[0x60B2, 0].signed if (0x60B2, 0) in self.objects else 0
        wanted = max(-self._limit.value, min(self._limit.value, (target + 0x8000) % 0x10000 - 0x8000 + offset))
        if self._mode.value == PROFILE_TORQUE:
            slope = self.setting(0x6087)
            reach = slope * (dt or 0.001 * (slope > 1e6))  # a very steep ramp is over before the next millisecond
            self._demand += max(-reach, min(reach, wanted - self._demand))
        else:
            self._demand = wanted if self._mode.value == CYCLIC_TORQUE else 0
        self._motor.command = self._demand * self._per_count

    def _fail(self, code: int) -> None:
        if self._drive_state not in (_S.FAULT, _S.FAULT_REACTION):
            self._error.value = code
            brakes = self._drive_state is _S.ENABLED and self.setting(0x605E, otherwise=2)
            self._enter(_S.FAULT_REACTION if brakes else _S.FAULT)

    def on_host_lost(self) -> None:
        self.emergency(codec.HOST_LOST, 0x11)
        reaction = self.setting(0x6007, otherwise=1)
        if reaction == 1 or (self._is_maxon and reaction == 2):
            self._fail(codec.HOST_LOST)
            self._needs_communication_reset = self._is_maxon
        elif reaction in (2, 3) and self._drive_state is _S.ENABLED:
            self._enter(_S.SWITCH_ON_DISABLED if reaction == 2 else _S.QUICK_STOP_ACTIVE)
        self.state = (codec.PRE_OPERATIONAL, self.state, codec.STOPPED)[min(self.setting(0x1029, 1), 2)]

    def on_reset(self, whole_node: bool) -> None:
        super().on_reset(whole_node)
        self._needs_communication_reset = False
        if whole_node:
            self._mode.value = self._target.value = self._control.value = self._error.value = 0
            self._enter(_S.SWITCH_ON_DISABLED)

    def _update(self) -> None:
        state = self._drive_state
        if state not in (_S.FAULT, _S.FAULT_REACTION) and self.world.has_fault(self._motor, "drive_fault"):
            self.emergency(OVERVOLTAGE, 0x05)
            self._fail(OVERVOLTAGE)
        elif state in (_S.QUICK_STOP_ACTIVE, _S.FAULT_REACTION) and self.world.now > self._braking_until:
            self._enter(_S.FAULT if state is _S.FAULT_REACTION else _S.SWITCH_ON_DISABLED)
        elif self._mode.value == PROFILE_TORQUE:
            self._aim(self._target.value, 0.001)
        self.send_events()
