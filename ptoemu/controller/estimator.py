"""The Kalman filter of the tick: fixed gains on plain floats."""

from dataclasses import dataclass
from math import copysign, exp, inf, nan
from typing import Final

from ptoemu.controller.cross_check import MEMORY, CrossCheck
from ptoemu.controller.motion import Motion
from ptoemu.controller.sensors import GRAVITY, Mount
from ptoemu.native import Native

ACCELERATION_HOLD: Final = 0.02  # s; a wave-driven acceleration changes by about a tenth of its peak in this time
MOST_WEIGHT: Final = 8.0  # samples that one may stand for; it is no less noisy than any other
LONGEST_DIVERGENCE: Final = 0.15  # s; no impact keeps the residual large for this long, so it is the bias that is wrong
RELEARNING: Final = 1.0  # s
RELEARNING_SHARE: Final = 0.15  # of the fast filter's gain; all of it would leave the bias noisy
SOFT_BELT: Final = 4.0  # times the usual limit on the residual, since friction alone stretches a soft belt
LONGEST_COAST: Final = 0.25  # s; beyond a quarter of a wave period a prediction is worse than a fresh start


@dataclass(frozen=True, slots=True)
class Gains(Native):
    """Corrections to each of the three states for a unit of position error."""

    position: float
    velocity: float
    third: float
    velocity_noise: float
    period: float


def _over_a_gap(gains: Gains, gap: float) -> Gains:
    """A sample stands for those that were missed, which keeps the bandwidth when they come sparsely.

    Repeated over long gaps, that would overcorrect and diverge. So each gain is held well inside the stable region of
    an alpha-beta-gamma filter with that step. A fast filter has forgotten its past by then, and is critically damped.
    """
    weight = max(1.0, min(gap / gains.period, MOST_WEIGHT, 0.5 / gains.position))
    alpha = weight * gains.position
    if weight < MOST_WEIGHT and weight * gains.velocity * gap > alpha:
        kept = exp(-0.5 * gains.position * gap / gains.period)
        velocity, third = 1.5 * (1.0 - kept) ** 2 * (1.0 + kept) / gap, (1.0 - kept) ** 3 / (gap * gap)
        return Gains(1.0 - kept**3, velocity, copysign(third, gains.third), gains.velocity_noise, gap)
    beta = min(weight * gains.velocity * gap, alpha)
    third = min(weight * abs(gains.third), 0.4 * alpha * beta / (gap * gap))
    return Gains(alpha, beta / gap, copysign(third, gains.third), gains.velocity_noise, gap)


class Estimator(Native):
    """Fuses a delayed position with an accelerometer, and works from position alone while there is none.

    The states belong to the moment of the accelerometer's sample, `lag` ago. `motion` is carried forward to now.
    """

    __slots__ = (
        *("_a", "_alone", "_blocked", "_coupling", "_delay", "_diverged_at", "_diverged_since", "_fused", "_held"),
        *("_jump", "_lag", "_missed_at", "_mount", "_position_age", "_relearn_until", "_residual_limit", "_v"),
        *("_widest", "_x", "bias", "compliance", "cross_check", "gains", "motion", "sensed_age", "slack"),
    )

    def __init__(
        self,
        delay: float,
        alone: Gains,
        fused: Gains | None = None,
        mount: Mount | None = None,
        lag: float = 0.0,
        jump: float = inf,
        residual_limit: float = inf,
        coupling: float = 0.0,
        cross_check: CrossCheck | None = None,
        compliance: float = 0.0,
    ) -> None:
        """`delay` is that of position behind the accelerometer, and `coupling` its high-pass corner in rad/s.

        `compliance` is the most that position may be off for each unit of the motor's force.
        """
        self.compliance, self._widest = compliance, residual_limit * (SOFT_BELT if compliance else 1.0)
        self._coupling, self._blocked, self.cross_check = coupling, 0.0, cross_check
        self._delay, self._lag, self._jump, self._residual_limit = delay, lag, jump, residual_limit
        self._alone = alone
        self.gains = self._fused = fused or alone
        self._mount = mount
        self.sensed_age = self._position_age = inf
        self._x = self._v = self._a = self._held = self.bias = 0.0
        self._diverged_since = self._diverged_at = self._relearn_until = self._missed_at = -inf
        self.slack = 0.0  # by which a spring that has not been measured may now put position off
        self.motion = Motion()

    def update(self, time: float, dt: float, position: float, sensed: float) -> Motion:
        """Advance by `dt`. `position` is the body's and `sensed` the accelerometer's; either may be NaN."""
        if self._position_age + dt > LONGEST_COAST:
            self._missed_at = time if self._position_age < inf else -inf
            self._restart(dt, position, sensed)
        else:
            self._advance(time, dt, position, sensed)
        motion, lag = self.motion, self._lag
        motion.time, motion.acceleration = time, self._a
        motion.velocity = self._v + lag * self._a
        motion.position = self._x + 0.5 * lag * (self._v + motion.velocity)
        return motion

    def allow_for(self, force: float) -> None:
        """The motor's. The allowance follows its peaks, and fades as the cross-check forgets."""
        self.slack = max(self.compliance * abs(force), self.slack * (1.0 - self._alone.period / MEMORY))

    def forget(self) -> None:
        """Begin again from the next position."""
        self._position_age = inf

    def _advance(self, time: float, dt: float, position: float, sensed: float) -> None:
        before = after = self._a
        x = self._x + dt * (self._v + 0.5 * dt * before)
        v = self._v + before * dt
        self.sensed_age += dt
        self._held += dt
        sample = nan
        if mount := self._mount:
            if self._coupling:
                sensed += self._restored(mount, dt, x, v)
            sample = mount.acceleration(sensed, x)
            if check := self.cross_check:
                believed = check.set_aside or abs(sample - self.bias - before) <= 2.0 * self._jump
                if check.add(dt, position, sample if believed else nan, self.slack) and check.set_aside:
                    self.bias = check.mean  # ready for when it is taken back
                sample = nan if check.set_aside else check.gain * (sample - self.bias) + check.drag * v
            else:
                sample -= self.bias
        # A sample far from the estimate is not used. Position then takes over, until the two agree again.
        if abs(sample - before) <= self._jump:
            after = sample
            # Make the time that `before` was held count at the mean of two samples. Either alone would shift velocity.
            change = 0.5 * (after - before) * self._held
            x += 0.5 * self._held * change
            v += change
            self.sensed_age = self._held = 0.0
        else:
            self._missed_at = time

        if position == position:
            gains = self._fused if self.sensed_age <= ACCELERATION_HOLD else self._alone
            delay = self._delay
            error = position - (x - delay * (v - 0.5 * delay * after))
            # After an impact that the accelerometer missed, the slow filter would stay wrong for half a second.
            if diverged := not -self._residual_limit <= error <= self._residual_limit:
                # Unless it has missed something, it is trusted over a soft belt, which the fast filter would ring.
                diverged = abs(error) > self._widest + self.slack or time - self._missed_at < RELEARNING
            if diverged:
                self._note_divergence(time)
            if diverged or time < self._relearn_until:
                gains = self._alone
            self.gains = gains
            if (gap := self._position_age + dt) > 1.5 * gains.period:
                gains = _over_a_gap(gains, gap)
            self._position_age = 0.0
            if self.sensed_age > ACCELERATION_HOLD:
                after += gains.third * error
                self._held = 0.0
            elif time < self._relearn_until:
                self.bias -= RELEARNING_SHARE * gains.third * error
            elif not diverged:
                self.bias += gains.third * error
                after -= gains.third * error
            x += gains.position * error
            v += gains.velocity * error
        else:
            self._position_age += dt
        self._x, self._v, self._a = x, v, after

    def _note_divergence(self, time: float) -> None:
        if time - self._diverged_at > LONGEST_DIVERGENCE:
            self._diverged_since = time
        elif time - self._diverged_since > LONGEST_DIVERGENCE:
            self._relearn_until = time + RELEARNING
        self._diverged_at = time

    def _restored(self, mount: Mount, dt: float, position: float, velocity: float) -> float:
        """What the AC coupling has taken out of the reading. It comes from the estimate, so no integral can drift."""
        moving = mount.radius * self._coupling * velocity
        self._blocked += (mount.sensed(0.0, position) - moving - self._blocked) * dt / (1 / self._coupling + 0.5 * dt)
        return self._blocked + moving

    def _restart(self, dt: float, position: float, sensed: float) -> None:
        self._v = self._a = self._held = 0.0
        if self.cross_check:
            self.cross_check.interrupt()
        if position != position:
            self._position_age += dt
            return
        self._x, self._position_age = position, 0.0
        if self._mount is not None and self._coupling:
            self._blocked = self._mount.sensed(0.0, position)
        if self._mount is not None and sensed == sensed:
            self._a = self._mount.acceleration(sensed + self._blocked, position) - self.bias
            self.gains, self.sensed_age = self._fused, 0.0
            # No model starts at a third of g. That is gravity counted wrongly, which must not become velocity.
            if abs(self._a) * self._mount.radius > GRAVITY / 3:
                self.bias += self._a
                self._a = 0.0
