"""Where a search by simulation or in the tank begins."""

from ptoemu.analysis.search import Array
from ptoemu.lab.tuning.by_theory import first_guess
from ptoemu.lab.tuning.goal import Goal
from ptoemu.lab.tuning.space import Space, build_space


def starting_point(space: Space, goal: Goal) -> Array:
    """Theory's best. For a nonlinear law, the gain that takes as much power as the best damper, or else the rig's."""
    if (guess := first_guess(space, goal)) and guess.best is not None:
        return guess.best
    rig = space.rig
    kinds = {axis.law.kind for axis in rig.axes.values()}
    if len(kinds) > 1 or (kind := kinds.pop()) not in ("coulomb", "quadratic", "one-way", "latching", "declutching"):
        return space.point({})
    dampers = rig.varied({rig.prefix(name) + "law": {"kind": "damper", "damping": 0.0} for name in rig.axes})
    if (guess := first_guess(build_space(dampers, []), Goal("absorbed"))) is None or guess.best is None:
        return space.point({})
    damping = guess.space.values(guess.best)["damping"]
    speed = (guess.figures["mean_power_w"] / len(rig.axes) / damping) ** 0.5
    # The means of |v| and |v|^3 in a normal distribution are 0.8 and 1.6 times the powers of its deviation.
    alike = {"force": damping * speed / 0.8, "coefficient": damping / (1.6 * speed)}
    return space.point(alike | {"damping": damping * {"one-way": 2.0, "latching": 0.7}.get(kind, 1.0)})
