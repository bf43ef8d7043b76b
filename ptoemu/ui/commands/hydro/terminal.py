"""`pto hydro` in the terminal."""

from collections.abc import Iterator
from pathlib import Path

from ptoemu.errors import InputError
from ptoemu.hydro.coupled import write_coupled
from ptoemu.hydro.radiation import RadiationModel
from ptoemu.hydro.solvers.conventions import FREQUENCY_UNITS
from ptoemu.hydro.table import write_coefficients
from ptoemu.lab.importing.solver_table import Imported, Request, import_table
from ptoemu.lab.importing.starter_rig import starter_rig
from ptoemu.records.folder import plain
from ptoemu.reports import model_plots
from ptoemu.reports.formatting import number
from ptoemu.rig.extension import relative
from ptoemu.ui.output import check_new, finish


def hydro(path: Path, request: Request, out: Path | None, rig: Path | None, as_json: bool) -> None:
    imported = import_table(path, request)
    summary, table, fit = imported.summary, imported.table, imported.fit
    one, modes = (
        isinstance(fit, RadiationModel),
        "-".join(mode["name"] or str(mode["mode"]) for mode in summary["modes"]),
    )
    out = out or Path(f"{path.resolve().stem}-{modes[:60]}.{'csv' if one else 'nc'}")
    files = {"table": out, "plot": out.with_suffix(".png")} | ({"rig": rig} if rig else {})
    if len({target.resolve() for target in files.values()}) < len(files):
        raise InputError(f"{out}: the table, its plot and the rig file need different names.\nEnd --out in .csv.")
    if not one and out.suffix.lower() != ".nc":
        raise InputError(f"{out}: a table of several modes is NetCDF.\nEnd --out in .nc.")
    for target in files.values():
        check_new(target)
    text = starter_rig(imported, relative(out, rig.parent), request.between) if rig else ""
    try:
        for target in files.values():
            target.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(fit, RadiationModel):
            write_coefficients(own := table.own(0), out)
            fitted, units = model_plots.fitted_table(own, fit), imported.units[0]
            model_plots.plot_table(own, units, summary["solver"], fitted, "the simulator's fit", files["plot"])
        else:
            write_coupled(table, out)
            fitted_together = model_plots.fitted_coupled(table, fit)
            model_plots.plot_coupled(table, summary["solver"], fitted_together, "the simulator's fit", files["plot"])
        if rig:
            rig.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written ({error.strerror}).\nGive another place.") from None
    finish(summary, _rows(imported, bool(request.hinges)), files, as_json)


def _rows(imported: Imported, hinged: bool) -> Iterator[tuple[str, ...]]:
    summary, fit = imported.summary, imported.summary["fit"]
    yield "Source", f"{summary['solver']}, at 1:{summary['scale']:g}"
    read_as = summary["read_as"]
    bodies = f", {read_as['bodies']} bodies" if read_as["bodies"] > 1 else ""
    yield "Read as", f"{FREQUENCY_UNITS[read_as['frequency_unit']]}, exp({read_as['phasors']}){bodies}"
    yield "Frequencies", "{}, from {:.3g} to {:.3g} rad/s".format(summary["frequencies"], *summary["omega_range"])
    for mode, units in zip(summary["modes"], imported.units, strict=True):
        yield "Mode", f"{mode['mode']} ({mode['name'] or 'generalised'})"
        if hinged:
            yield (
                "  one radian about the hinge is",
                ", ".join(f"{s:.4g} of mode {n}" for n, s in mode["shares"].items()),
            )
        for name in ("inertia", "stiffness"):
            yield f"  {name}", number(plain(mode[name]), unit=getattr(units, name))
    if "added_mass_infinite" in fit:
        yield "  added mass at infinity", number(fit["added_mass_infinite"], unit=imported.units[0].inertia)
    yield (
        "Radiation fit",
        f"{fit['states']} states, {'stable and passive' if fit['stable'] and fit['passive'] else 'UNSOUND'}",
    )
    worst = f"; up to {fit['band'][1]:.3g} rad/s at most {fit['max_error']:.1%}" if "band" in fit else ""
    yield "Its error, of the peak", f"{fit['rms_error']:.1%} rms{worst}"
