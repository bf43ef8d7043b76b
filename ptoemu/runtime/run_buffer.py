"""Where the loop's rows and events go in a run that stays inside one process."""

from array import array
from collections.abc import Callable, Sequence
from typing import Final

from ptoemu.controller.events import Event, Order
from ptoemu.native import Native

HANDED_ON: Final = 100_000  # values


class RunBuffer(Native):
    """Hands on what it holds each time that it is full, if there is anyone to take it."""

    def __init__(self, take: Callable[["RunBuffer"], None] | None = None) -> None:
        self.values, self._take = array("d"), take
        self.events: list[Event] = []
        self._orders: Sequence[Order] = [{"kind": "arm"}]
        self.produced = 0

    def orders(self) -> Sequence[Order]:
        orders, self._orders = self._orders, ()
        return orders

    def record(self, row: list[float]) -> None:
        self.produced += 1
        self.values.fromlist(row)
        if self._take and len(self.values) > HANDED_ON:
            self._take(self)

    def report(self, event: Event) -> None:
        self.events.append(event)
