"""The Wavestar rig in MuJoCo, as a drive class: a hinged float, and a motor that pushes it through a sprung cell."""

import math
import random
from collections.abc import Callable

import mujoco

STEP = 0.0002  # s, which divides the tick at 1000 Hz and at 200 Hz
SLIDER_MASS, LEVER = 0.75, 0.198934  # kg; m of rod travel per radian at rest

# The hinge is at the origin, the motor's pivot is above it, and the float is towards +x. Buoyancy cancels weight
# (gravcomp), but gravity stays on for the accelerometer. MuJoCo's constraints are soft by default, so they are made
# as hard as the step allows: otherwise the pin would lower the resonance and the slider would creep.
MODEL = """
<mujoco>
  <option timestep="{step}"> <flag contact="disable" eulerdamp="disable"/> </option>
  <default>
    <joint solreffriction="{hard}" solimpfriction="0.9999 0.9999" solreflimit="{hard}" solimplimit="0.9999 0.9999"/>
    <equality solref="{hard}" solimp="0.9999 0.9999"/>
  </default>
  <worldbody>
    <body name="arm" gravcomp="1">
      <joint name="hinge" axis="0 -1 0" stiffness="92.33" damping="{body_damping}"/>
      <inertial pos="0 0 0" mass="4" diaginertia="{body_inertia} {body_inertia} {body_inertia}"/>
      <site name="arm_pin" pos="-0.184163 0 0.078000"/>
      <site name="accelerometer" pos="0.425554 0 -0.184931" euler="0 23.4881 0"/>
    </body>
    <body name="motor" pos="0 0 0.412" zaxis="-0.184163 0 -0.334000" gravcomp="1">
      <joint name="pivot" axis="0 1 0"/>
      <inertial pos="0 0 0" mass="1" diaginertia="1e-3 1e-3 1e-3"/>
      <body name="slider" gravcomp="1">
        <joint name="slider" type="slide" range="-0.1 0.1" frictionloss="{friction}" damping="{viscous}"/>
        <inertial pos="0 0 0" mass="{slider_mass}" diaginertia="1e-4 1e-4 1e-4"/>
        <body name="rod_end" pos="0 0 0.381408" gravcomp="1">
          <joint name="cell" type="slide" stiffness="{spring}" damping="{dashpot}"/>
          <inertial pos="0 0 0" mass="0.01" diaginertia="1e-6 1e-6 1e-6"/>
          <site name="rod_pin"/>
        </body>
      </body>
    </body>
  </worldbody>
  <equality> <connect site1="rod_pin" site2="arm_pin"/> </equality>
  <actuator> <general joint="slider" gainprm="{motor_gain}" dyntype="filterexact" dynprm="{motor_lag}"/> </actuator>
  <sensor> <accelerometer site="accelerometer"/> </sensor>
</mujoco>
"""
HINGE, SLIDER, CELL = 0, 2, 3  # MuJoCo numbers the joints in the order above.


class MujocoRig:
    def __init__(
        self,
        resonance_hz: float = 80.0,  # of slider and body ringing against each other
        damping_ratio: float = 0.03,
        friction: float = 3.0,  # N
        viscous: float = 0.0,  # N s/m
        cogging: float = 0.0,  # N, amplitude
        cogging_pitch: float = 0.02,  # m
        motor_gain: float = 0.92,
        motor_lag: float = 0.001,  # s
        body_inertia: float = 1.774,  # kg m2, with the added inertia at 5.5 rad/s
        body_damping: float = 3.524,  # N m s/rad, with the radiation at 5.5 rad/s
        position_side: str = "motor",  # the motor's encoder, or "body" for a laser
        amplifier_hz: float = 500.0,  # the load cell's low-pass, or 0 for none
        noise: float = 1.0,  # scales the noise of every sensor; true and false work too
        seed: int = 0,
    ) -> None:
        if position_side not in ("motor", "body"):
            raise ValueError(f'position_side must be "motor" or "body", not {position_side!r}')
        mass, omega = 1 / (1 / SLIDER_MASS + LEVER**2 / body_inertia), math.tau * resonance_hz
        self.spring, self.dashpot = mass * omega**2, 2 * damping_ratio * mass * omega
        xml = MODEL.format(
            step=STEP, hard=f"{2 * STEP} 1", slider_mass=SLIDER_MASS, spring=self.spring, dashpot=self.dashpot,
            friction=friction, viscous=viscous, motor_gain=motor_gain, motor_lag=motor_lag,
            body_inertia=body_inertia, body_damping=body_damping,
        )  # fmt: skip
        self.model = mujoco.MjModel.from_xml_string(xml)
        self.data = mujoco.MjData(self.model)
        self.cogging, self.cogging_pitch, self.position_side = cogging, cogging_pitch, position_side
        self.amplifier_hz, self.noise, self.random = amplifier_hz, noise, random.Random(seed)
        self.excitation: Callable[[float], float] = lambda time: 0.0
        self.steps, self.enabled = 0, False
        self.load = self.amplified = self.wave = self.next_wave = 0.0

    def set_waves(self, excitation: Callable[[float], float]) -> None:
        self.excitation = excitation

    def open(self) -> None:
        self.next_wave = self.data.qfrc_applied[HINGE] = self.excitation(0.0)

    def advance(self, time: float) -> None:
        position, velocity, applied = self.data.qpos, self.data.qvel, self.data.qfrc_applied
        smoothing = 1 - math.exp(-math.tau * self.amplifier_hz * STEP)
        for step in range(self.steps, round(time / STEP)):
            mujoco.mj_step(self.model, self.data)
            self.steps = step + 1
            # The waves are slow, so a straight line through every fifth step is as good as asking at each.
            if step % 5 == 0:
                self.wave, self.next_wave = self.next_wave, self.excitation((step + 5) * STEP)
            applied[HINGE] = self.wave + (self.next_wave - self.wave) * (step % 5 + 1) / 5
            applied[SLIDER] = self.cogging * math.sin(math.tau * position.item(SLIDER) / self.cogging_pitch)
            # The cell is squeezed when the rod pushes the body, hence the sign.
            before, self.load = self.load, -self.spring * position.item(CELL) - self.dashpot * velocity.item(CELL)
            self.amplified += smoothing * ((before + self.load) / 2 - self.amplified)

    def read(self) -> dict[str, float]:
        # A step leaves the sensors as they were at its start, so they are brought up to date first.
        mujoco.mj_forward(self.model, self.data)
        position, position_noise = self.data.qpos.item(SLIDER), 1e-5
        if self.position_side == "body":
            position, position_noise = position + self.data.qpos.item(CELL), 1e-4
        return {
            "position": self.random.gauss(position, position_noise * self.noise),
            "acceleration": self.random.gauss(self.data.sensordata.item(2), 0.02 * self.noise),
            "force": self.random.gauss(self.amplified if self.amplifier_hz else self.load, 0.05 * self.noise),
        }

    def truth(self) -> tuple[float, float, float]:
        angle = self.data.qpos.item(HINGE)
        # The lever is the height of the triangle of hinge, pivot and pin, taken over the rod.
        length = 0.381408 + self.data.qpos.item(SLIDER) + self.data.qpos.item(CELL)
        lever = 0.412 * 0.200 * math.sin(1.170165 + angle) / length
        return angle, self.data.qvel.item(HINGE), lever * self.load

    def enable(self) -> None:
        self.enabled = True

    def write(self, force: float) -> None:
        self.data.ctrl[0] = force if self.enabled else 0.0

    def disable(self) -> None:
        self.enabled = False
        self.write(0.0)

    def close(self) -> None:
        self.disable()
