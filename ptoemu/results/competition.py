"""The WEC control competition's score is of force and travel at the motor."""

import numpy as np

from ptoemu.analysis.competition import Scoring
from ptoemu.analysis.search import Array
from ptoemu.rig.rig import Rig


def scoring(rig: Rig) -> Scoring:
    return Scoring(rig.analysis.score_force, rig.analysis.score_stroke)


def at_motors(rig: Rig, position: Array, force: Array) -> tuple[Array, Array]:
    """Travel and force, from the bodies', all over (time, axis)."""
    travels, forces = [], []
    for index, axis in enumerate(rig.axes.values()):
        linkage, own = axis.linkage.build(), position[:, index]
        grid = np.linspace(own.min(), own.max(), 200)
        travels.append(np.interp(own, grid, [linkage.travel(each) for each in grid]))
        forces.append(force[:, index] / np.interp(own, grid, [linkage.lever(each) for each in grid]))
    return np.transpose(travels), np.transpose(forces)
