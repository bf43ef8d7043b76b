"""Putting a user's own simulation behind the controller, with the rig file's waves."""

from ptoemu.drivers.bench import Bench
from ptoemu.drivers.own_plant import OwnPlant
from ptoemu.drivers.plugin import PluginLink
from ptoemu.drivers.wiring import Wiring
from ptoemu.errors import SettingError
from ptoemu.hydro.sea import SeaSettings
from ptoemu.hydro.waves import wave_series
from ptoemu.rig.assembly.bodies import Hydrodynamics, check_sea, excitation_series
from ptoemu.rig.assembly.channels import Group
from ptoemu.rig.rig import Rig
from ptoemu.sim.simulator import TRUE_CHANNELS


def build_own_plant(
    rig: Rig, wiring: Wiring, hydrodynamics: dict[str, Hydrodynamics], warnings: list[str]
) -> tuple[Bench, list[Group]]:
    """Also returns the groups of channels that it adds to the record."""
    with rig.locating_errors():
        wiring.check_addresses()
    bench, takes_waves = wiring.bench(rig.period), wiring.offered("set_waves")
    drives = [drive.link for drive in bench.drives.values() if isinstance(drive.link, PluginLink)]
    for (name, axis), link, takes in zip(rig.axes.items(), drives, takes_waves, strict=True):
        hydro, waves = hydrodynamics[name], rig.sea.kind != "still" and not axis.hybrid
        with rig.locating_errors(name):
            if takes and waves and not (axis.body and (hydro.table or axis.body.dry)):
                raise SettingError(
                    "body.hydro", 'is missing, so waves cannot move the body.\nName a table, or use a "still" sea.'
                )
            if takes and axis.body and waves:
                check_sea(rig, axis, hydro, warnings)
                link.excitation = excitation_series(rig, axis.body, hydro).at
            elif takes:
                link.excitation = wave_series(SeaSettings(), rig.loop.duration).at
            elif waves:
                warnings.append(f"{axis.drive.kind} has no set_waves, so it must make the waves of [sea] by itself.")
    gauge = all(takes_waves) and "elevation" not in rig.channels
    truthful = all(wiring.offered("truth"))
    links = [link for link in bench.links if isinstance(link, PluginLink)]
    bench.tank = OwnPlant(links, drives * truthful, wave_series(rig.sea, rig.loop.duration) if gauge else None)
    bench.trigger = None  # no wavemaker will give one
    return bench, [(["elevation"] * gauge, False), (TRUE_CHANNELS * truthful, True)]
