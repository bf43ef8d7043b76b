"""The preflight check. A step that fails ends it, wherever going on would not be safe or would mean nothing."""

from dataclasses import asdict, dataclass, field
from typing import Any

from ptoemu.analysis.findings import Finding
from ptoemu.errors import DeviceError
from ptoemu.lab.preflight import check_at_rest, check_with_force
from ptoemu.lab.trials import StoppedError, Trials
from ptoemu.records.netcdf import FORMAT

_BLOCKING = ("noise", "still water", "position sensor offset", "hardware", "readings")


@dataclass
class Check:
    findings: list[Finding] = field(default_factory=list)
    responses: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def failed(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.verdict == "fail"]

    def summary(self) -> dict[str, Any]:
        return {"format": FORMAT, "passed": not self.failed, "items": [asdict(finding) for finding in self.findings]}


def check_rig(trials: Trials) -> Check:
    check = Check()
    try:
        _at_rest(trials, check)
        _with_force(trials, check)
    except DeviceError as error:
        cause, _, way_out = str(error).partition("\n")
        check.findings.append(Finding("hardware", "fail", cause, way_out))
    except StoppedError:
        check.findings.append(Finding("check", "fail", "stopped before the end", "Run it again."))
    check.findings += [check_with_force.stable_range(trials, axis) for axis in trials.rig.axes]
    return check


def _at_rest(trials: Trials, check: Check) -> None:
    trial = trials.run("at rest", check_at_rest.LISTENING)
    check.findings += check_with_force.faults(trial, "readings")
    if not check.failed:
        check.findings += [check_at_rest.timing(trials, trial), *check_at_rest.links(trials)]
        for name, taken in trial.axes.items():
            check.findings += check_at_rest.sensors(name, trials.rig.axes[name], taken)


def _with_force(trials: Trials, check: Check) -> None:
    def skip(item: str, reason: str) -> None:
        check.findings.append(Finding(item, "skipped", reason))

    if not trials.armed:
        return skip("polarity, force loop, watchdog", "they need --arm")
    if any(finding.item.endswith(_BLOCKING) for finding in check.failed):
        return skip("polarity, force loop, watchdog", "mend the above first")
    check.findings += (signs := check_with_force.polarity(trials))
    if any(finding.verdict == "fail" for finding in signs):
        return skip("force loop, watchdog", "feedback is not safe until the above is mended")
    found, check.responses = check_with_force.force_loop(trials)
    check.findings += found
    check.findings += check_with_force.watchdog(trials)
