"""The keys of [estimator]."""

from ptoemu.settings import NonNegative, Positive, Settings


class EstimatorSettings(Settings):
    bias_drift: Positive = 0.002
    jerk: Positive = 3.0
    stretch: NonNegative | None = None
    compliance: NonNegative | None = None
