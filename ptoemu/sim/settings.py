"""The body, and the imperfections of the simulated rig. The defaults are assumptions, not measurements."""

from typing import Annotated, Literal

from pydantic import Field

from ptoemu.settings import NonNegative, Positive, Seed, Settings
from ptoemu.sim.faults import Fault


class FreeBodySettings(Settings):
    """A body, or a mode of one, that has no PTO of its own."""

    inertia: Positive
    stiffness: NonNegative
    damping: NonNegative = 0.0
    static_force: float = 0.0
    dry: bool = False


class BodySettings(FreeBodySettings):
    """All that is on the float's side of the load cell."""

    hydro: str | None = None
    name: str | None = None
    against: str | None = None
    lone: str | None = None
    x: float = 0.0
    y: float = 0.0
    width: Positive | None = None
    heading: float = 0.0
    axisymmetric: bool = False
    mode: Literal["heave", "surge"] = "heave"

    @property
    def cosine(self) -> bool:
        return self.axisymmetric and self.mode == "surge"


class BenchSettings(Settings):
    """The physical PTO of a hybrid test, as a mass, a spring and a damper beyond the load cell."""

    inertia: Positive
    stiffness: NonNegative = 0.0
    damping: NonNegative = 0.0

    def as_body(self) -> BodySettings:
        return BodySettings(**self.model_dump())


class ActuatorSettings(Settings):
    friction: NonNegative = 3.0
    friction_knee: Annotated[float, Field(ge=1e-5)] = 0.002
    mass: NonNegative = 0.75
    gain_error: Annotated[float, Field(gt=-1, le=10)] = -0.08
    lag: Annotated[float, Field(ge=0, le=1)] = 0.001


class SimSensorSettings(Settings):
    position_noise: NonNegative = 1e-4
    position_delay: Annotated[float, Field(ge=0, le=1)] = 0.002
    acceleration_noise: NonNegative = 0.02
    acceleration_bias: float = 0.05
    force_noise: NonNegative = 0.05


class EmulatedDriveSettings(Settings):
    """Ways in which real drives differ, for the emulator to play."""

    homed: bool = True
    current_command: bool = True
    forced_bits: Annotated[int, Field(ge=0, le=0xFFFF)] | None = None
    warn_word: Annotated[int, Field(ge=0, le=0xFFFF)] = 0
    missing_objects: list[int] = Field(default_factory=list)


class SimSettings(Settings):
    ideal: bool = False
    seed: Seed = 1
    end_stop: Positive | None = None
    lockstep: bool = False
    trigger_at: NonNegative = 1.0
    faults: list[Fault] = Field(default_factory=list)
    bench: BenchSettings | None = None
    drive: EmulatedDriveSettings = Field(default_factory=EmulatedDriveSettings)
    actuator: ActuatorSettings = Field(default_factory=ActuatorSettings)
    sensors: SimSensorSettings = Field(default_factory=SimSensorSettings)

    def in_force(self) -> "SimSettings":
        if not self.ideal:
            return self
        actuator = ActuatorSettings(friction=0.0, mass=0.0, gain_error=0.0, lag=0.0)
        sensors = SimSensorSettings(**dict.fromkeys(SimSensorSettings.model_fields, 0.0))
        return self.model_copy(update={"actuator": actuator, "sensors": sensors})
