"""The keys of latching and declutching."""

from math import tau
from typing import ClassVar, Literal

from ptoemu.controller.laws.law import Law
from ptoemu.controller.laws.prescribed import Servo
from ptoemu.controller.laws.rig_info import RigInfo
from ptoemu.controller.laws.switching import SWITCHING, Declutching, Latching, Turns
from ptoemu.controller.settings.laws.linear import DampedLaw
from ptoemu.errors import SettingError
from ptoemu.settings import NonNegative, Positive

MOVING_IN_NOISES = 10.0


class LatchingSettings(DampedLaw):
    OWN_GAINS: ClassVar[tuple[str, ...]] = ("damping", "latch_time")

    kind: Literal["latching"]
    latch_time: NonNegative
    bandwidth_hz: Positive | None = None

    def servo(self, rig: RigInfo) -> Servo:
        if rig.body is None:
            raise SettingError(
                "body", "is missing, and latching needs its inertia to hold it.\nAdd it; rough figures will do."
            )
        bandwidth = tau * self.bandwidth_hz if self.bandwidth_hz else rig.servo_bandwidth
        return Servo(rig.body, bandwidth, rig.most_force)

    def build(self, rig: RigInfo) -> Law:
        turns = Turns(MOVING_IN_NOISES * rig.velocity_noise, SWITCHING / 2)
        return Latching(self.damping, self.latch_time, turns, self.servo(rig))


class DeclutchingSettings(DampedLaw):
    LIVE: ClassVar[bool] = True
    OWN_GAINS: ClassVar[tuple[str, ...]] = ("damping", "declutch_time")

    kind: Literal["declutching"]
    declutch_time: NonNegative

    def build(self, rig: RigInfo) -> Law:
        return Declutching(self.damping, self.declutch_time, Turns(MOVING_IN_NOISES * rig.velocity_noise))
