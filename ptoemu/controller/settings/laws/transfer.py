"""The keys of any linear impedance, and its form for a tick."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ptoemu.controller.gains import Gains
from ptoemu.controller.laws.law import Law
from ptoemu.controller.laws.rig_info import RigInfo
from ptoemu.controller.laws.transfer import Impedance
from ptoemu.controller.settings.laws.common import LawCommon, Linearised
from ptoemu.errors import SettingError
from ptoemu.settings import NonNegative

Matrix = NDArray[np.float64]
Polynomial = Annotated[list[float], Field(min_length=1, max_length=10)]


def bilinear(numerator: Sequence[float], denominator: Sequence[float], period: float) -> tuple[Matrix, Matrix]:
    """For a strictly proper impedance. Both act on (*state, velocity), and give the next state and the force.

    The trapezoidal rule adds no lag. It is applied to states, since polynomials in z lose their digits at 1 kHz.
    """
    order = len(denominator) - 1
    size = abs(denominator[-1] / denominator[0]) ** (1 / order) if order else 1.0
    powers = size ** -np.arange(1.0, order + 1) / denominator[0]
    flow = size * np.eye(order, k=-1)
    flow[:1] = -size * np.array(denominator[1:]) * powers
    output = np.pad(np.array(numerator, float), (order - len(numerator), 0)) * powers
    implicit = np.linalg.inv(np.eye(order) - 0.5 * period * flow)
    advance, taken_in = 2 * implicit - np.eye(order), 0.5 * period * size * implicit @ np.eye(order, 1)
    return np.hstack([advance, 2 * implicit @ taken_in]), np.append(output, output @ taken_in)


class TransferSettings(LawCommon):
    OWN_GAINS: ClassVar[tuple[str, ...]] = ("gain",)

    kind: Literal["transfer"]
    numerator: Polynomial
    denominator: Polynomial = Field(default_factory=lambda: [1.0])
    gain: NonNegative = 1.0

    @model_validator(mode="after")
    def _can_be_realised(self) -> Self:
        self._split()
        return self

    def _split(self) -> tuple[dict[str, float], list[float], list[float]]:
        """A damper, a spring and a mass, which need no filter, and the strictly proper rest."""
        above, below = (np.trim_zeros(np.array(each), "f") for each in (self.numerator, self.denominator))
        if not len(below):
            raise SettingError("denominator", "is zero.\nGive its coefficients from the highest power of s down.")
        above = above if len(above) else np.zeros(1)
        while len(above) > 1 and not above[-1] and not below[-1]:
            above, below = above[:-1], below[:-1]
        if len(above) > len(below) + 1:
            problem = "is more than one degree above the denominator, so it asks for the rate of the acceleration."
            raise SettingError("numerator", f"{problem}\nAdd a pole well above the waves' frequencies.")
        stiffness = 0.0
        if not below[-1] and len(below) > 1 and below[-2]:
            below = below[:-1]
            stiffness = above[-1] / below[-1]
            above = np.append(0.0, np.polysub(above, stiffness * below)[:-1])
        for pole in np.roots(below):
            if pole.real >= -1e-9 * abs(pole):
                raise SettingError(
                    "denominator",
                    f"has a pole at {pole + 0:.4g} rad/s, so the force would grow or ring by itself.\n"
                    "Keep the poles in the left half-plane; one at zero is a spring, and is allowed.",
                )
        rest, whole = np.pad(above, (max(0, len(below) + 1 - len(above)), 0))[-len(below) - 1 :], []
        for _ in range(2):
            whole.append(float(rest[0] / below[0]))
            rest = (rest - whole[-1] * np.pad(below, (0, len(rest) - len(below))))[1:]
        return {"damping": whole[1], "stiffness": float(stiffness), "inertia": whole[0]}, rest.tolist(), below.tolist()

    def linearised(self, gains: Gains, rig: RigInfo) -> list[Linearised]:
        (terms, above, below), gain = self._split(), gains["gain"]
        scaled = {name: gain * value for name, value in terms.items()}
        return [Linearised("numerator" if gain == 1 else "gain", scaled, [gain * each for each in above], below)]

    def build(self, rig: RigInfo) -> Law:
        terms, above, below = self._split()
        advance, output = bilinear(above, below, rig.period)
        direct = terms["damping"], terms["stiffness"], terms["inertia"]
        return Impedance(self.gain, direct, advance.tolist(), output.tolist(), rig.period)
