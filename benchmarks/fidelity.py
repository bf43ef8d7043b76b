"""Our controller beside two plainer ones, on the same imperfect plant and judged by its true motion and force."""

from math import exp, tau

from command import jonswap, row

from ptoemu.controller.estimator import Estimator
from ptoemu.controller.motion import Motion
from ptoemu.results.summary import summarise
from ptoemu.rig.rig import load_rig
from ptoemu.runtime.offline import simulate
from ptoemu.runtime.setup import Options, prepare

NO_FEED_FORWARD = {f"force_loop.{key}": 0 for key in ("friction", "mass", "lag", "delay_ticks")}
PLAIN_PI = NO_FEED_FORWARD | {"force_loop.ki": 167}  # the gains that our own loop takes at 1 kHz
LENIENT = {"safety.force_tolerance": 50}  # or the plain loop's noise would trip it


class Differentiator(Estimator):
    """The competition's: position through two poles at 30 Hz."""

    def __init__(self, like: Estimator) -> None:
        super().__init__(0.0, like.gains)
        self.motion, self.sensed_age, self.once, self.twice = like.motion, 0.0, 0.0, 0.0

    def update(self, time: float, dt: float, position: float, sensed: float) -> Motion:
        share, before = 1 - exp(-tau * 30 * dt), self.twice
        if position == position:
            self.once += share * (position - self.once)
            self.twice += share * (self.once - self.twice)
        self.motion.time, self.motion.position, self.motion.velocity = time, self.once, (self.twice - before) / dt
        return self.motion


if __name__ == "__main__":
    for sea, waves in (("Regular", {}), ("JONSWAP", jonswap(0.0625, 1.412))):
        for name, settings in (
            ("ptoemu", {}),
            ("The competition's differentiator and a plain PI loop", PLAIN_PI),
            ("Our filter, in open loop", NO_FEED_FORWARD | {"force_loop.enabled": False}),
        ):
            setup = prepare(rig := load_rig("wavestar", waves, settings, LENIENT), Options())
            sensing = setup.built.controller.axes[0].sensing
            sensing.estimator = Differentiator(sensing.estimator) if settings is PLAIN_PI else sensing.estimator
            run = simulate(rig, setup)
            true = summarise(run.record, rig)["axes"][0]["true"]
            assert run.fault is None, run.fault
            row(
                sea,
                name,
                f"{true['velocity_error']:.1%}",
                f"{true['force_error']:.1%}",
                f"{true['realised_damping']:.2f}",
            )
