"""Keeping the garbage collector's pauses out of the tick."""

import gc
from collections.abc import Callable

THRESHOLDS = 200, 3, 3  # often, so that each collection is small
MOST_SCANNED = 5000  # objects
HOARDING = (
    f"The law keeps more than {MOST_SCANNED} objects. Collecting them would stall the loop, so memory may grow. "
    "Keep its history in an array of fixed size."
)


def freeze_collector() -> None:
    """Our own ticks make no cycles."""
    gc.collect()
    gc.freeze()
    gc.disable()


def collect_in_small_steps(warn: Callable[[str], None]) -> None:
    """For a user's law in real time. What it keeps for long is set aside, so that no collection scans much."""
    unsaid = [HOARDING]

    def after(phase: str, about: dict[str, int]) -> None:
        if phase == "stop" and about["generation"] == 2 and len(gc.get_objects()) > MOST_SCANNED:
            gc.freeze()
            if unsaid:
                warn(unsaid.pop())

    freeze_collector()
    gc.collect()  # the collector now counts no old objects, which would put off its full collections
    gc.set_threshold(*THRESHOLDS)
    gc.callbacks.append(after)
    gc.enable()
