"""How the body would be moving if the motor were off. Everything is at the motor.

The body is linear, so that is its motion now, less its response to the motor's force. The waves need not be known.
"""

from math import inf, sqrt, tau
from typing import Final

from ptoemu.controller.body_model import BodyFigures, BodyModel
from ptoemu.native import Native

REMEMBERED: Final = 30.0  # s; an irregular sea may bring its next high wave this much later
CALM: Final = 0.25  # of the stroke
CALM_PERIODS: Final = 5.0
CALM_FOR: Final = 5.0  # s at least
WITHOUT_A_MODEL: Final = 0.5  # of the stroke; a damper can halve the motion


class FreeMotion(Native):
    def __init__(self, body: BodyFigures | None, stroke: float, wave_hz: float, step: float) -> None:
        """`body` is as it is at its natural frequency. One with no buoyancy is out of the water."""
        self._body, self._stroke, self._step = body, stroke, step
        self._response = BodyModel((), step)
        self._afloat = body is None or body.stiffness > 0
        natural = tau * sqrt(body.inertia / body.stiffness) if body and body.stiffness else 1.0
        self._calm_for = max(CALM_FOR, CALM_PERIODS * (1 / wave_hz if wave_hz else natural))
        self._since_beyond = self._since_moving = inf
        self._mean = 0.0

    @property
    def calm(self) -> bool:
        return self._since_moving > self._calm_for

    @property
    def reaches_the_stop(self) -> bool:
        return self._since_beyond < REMEMBERED and not self.calm

    def advance(self, elapsed: float, travel: float, force: float) -> None:
        """`force` is without the preload, since stopping the waves does not keep an arm from sagging."""
        if not self._afloat:
            return
        if body := self._body:
            for _ in range(max(1, round(elapsed / self._step))):
                self._response.advance(self._step, force, body, 0.0, 0.0)
        free, stroke = travel - self._response.position, self._stroke
        self._mean += (free - self._mean) * elapsed / (0.3 * self._calm_for + elapsed)
        beyond = abs(free) > stroke * (1.0 if body else WITHOUT_A_MODEL) or abs(travel) > stroke
        self._since_beyond = 0.0 if beyond else self._since_beyond + elapsed
        self._since_moving = 0.0 if abs(free - self._mean) > CALM * stroke else self._since_moving + elapsed
