"""Which of a run's events are sounded as alarms, whatever command or script started it."""

from ptoemu.controller.events import Event
from ptoemu.runtime.processes.alarms import STOP_THE_WAVES, AlarmPrinter, alarm_of

LASTS = 10.0  # s in which an anomaly stays on show, and is not sounded again


class Announcer:
    """Unless the run is `live`, only a drive that is not off is urgent. The summary has the rest."""

    def __init__(self, several: bool, live: bool, in_waves: bool) -> None:
        self._several, self._live, self._in_waves = several, live, in_waves
        self._printer = AlarmPrinter()
        self._anomalies: dict[str, float] = {}  # when each was last sounded; replaced whole, for other threads
        self._texts: set[str] = set()

    def hear(self, event: Event) -> None:
        for text in event["not_off"] if event["kind"] == "drives" else ():
            self._printer.tell(text)
        if not (self._live and (words := alarm_of(event))):
            return
        if event["kind"] == "fault" and not self._in_waves:
            words = words.removesuffix(f"\n{STOP_THE_WAVES}")
        if self._several and event.get("axis"):
            words = f"{event['axis']}: {words}"
        if event["kind"] == "anomaly":
            self._texts.add(event["text"])
            recent = {text: time for text, time in self._anomalies.items() if event["time"] - time < LASTS}
            if words in recent:
                return
            self._anomalies = recent | {words: event["time"]}
        self._printer.tell(words)

    def recent(self, now: float) -> list[str]:
        return [text for text, time in self._anomalies.items() if now - time < LASTS]

    def has_said(self, text: str) -> bool:
        return text in self._texts

    def close(self) -> None:
        self._printer.close()
