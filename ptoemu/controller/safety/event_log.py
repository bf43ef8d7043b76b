"""Where every watch of one axis reports: trips go to the state machine, and all goes into the record."""

from typing import Final

from ptoemu.controller.events import Anomaly, Fault, LettingGoStage, Stage
from ptoemu.controller.safety.states import Reaction, StateMachine
from ptoemu.native import Native

NOTE_INTERVAL: Final = 5.0  # s between two events of one kind
_NO_FIGURES: Final = str.maketrans("", "", "0123456789.+-")


class EventLog(Native):
    __slots__ = ("_causes", "_machine", "events")

    def __init__(self, machine: StateMachine) -> None:
        self._machine = machine
        self._causes: set[str] = set()  # of the fault that is latched
        self.events: list[Fault | Anomaly | LettingGoStage] = []

    def trip(self, cause: str, reaction: Reaction) -> None:
        """Each cause is logged once, with what the force does from then on."""
        machine, kind = self._machine, cause.translate(_NO_FIGURES)
        if machine.fault is None:
            self._causes.clear()
        if machine.trip(cause, reaction) or kind not in self._causes:
            self._causes.add(kind)
            fading = machine.reaction is Reaction.DAMP and machine.stopping and machine.for_good
            doing = Reaction.RELEASE if fading else machine.reaction
            self.events.append({"kind": "fault", "cause": cause, "reaction": doing.name.lower()})

    def note(self, text: str, serious: bool) -> None:
        """If it is `serious`, the user is told as well."""
        self.events.append({"kind": "anomaly", "text": text, "serious": serious})

    def letting_go(self, stage: Stage, text: str) -> None:
        self.events.append({"kind": "letting_go", "stage": stage, "text": text})
