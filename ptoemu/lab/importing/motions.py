"""The motions that a table is for, each as shares of a solver's modes."""

from collections.abc import Sequence

import numpy as np

from ptoemu.hydro.solvers.modes import Mode, Point
from ptoemu.hydro.solvers.solution import Solution

Shares = dict[int, float]
_PARALLEL = 0.999


def motions(
    solution: Solution,
    modes: Sequence[Mode],
    hinges: Sequence[Point | None],
    origins: Sequence[Point | None],
    between: bool,
) -> list[Shares]:
    """A PTO between two bodies works on the difference of their motions, so both must count in the same sense."""
    shares = [
        solution.about_hinge(mode, hinge, origin) if hinge else {mode.number: 1.0}
        for mode, hinge, origin in zip(modes, hinges, origins, strict=True)
    ]

    def direction(index: int) -> np.ndarray:
        axis = np.array(modes[index].axis or (0.0, 0.0, 0.0))
        return np.asarray(shares[index][modes[index].number] * axis / (np.linalg.norm(axis) or 1.0))

    for index, mode in enumerate(modes[1:], 1):
        joined = [other for other in range(index) if hinges[index] and hinges[other] == hinges[index]]
        leader = 0 if between or not joined else joined[0]
        first, cosine = modes[leader], float(direction(index) @ direction(leader))
        pair = f"Modes {first.number} and {mode.number}"
        if mode.turns != first.turns or mode.axis is None or first.axis is None:
            continue
        if cosine < -_PARALLEL and (between or joined):
            shares[index] = {number: -share for number, share in shares[index].items()}
            solution.notes.append(
                f"Mode {mode.number} is counted in the sense of mode {first.number}, so that a PTO between the two "
                "works on their relative motion."
            )
        elif cosine < -_PARALLEL:
            solution.notes.append(
                f"{pair} count in opposite senses, so a PTO between them would work on their sum. "
                "For such a PTO, add --between."
            )
        elif between and index == 1 and cosine < _PARALLEL:
            solution.notes.append(f"{pair} have different axes, and the PTO works on their plain difference.")
    return shares
