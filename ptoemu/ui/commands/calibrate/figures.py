"""A calibration's figures as the lines that the terminal shows. The file has every digit."""

from collections.abc import Iterator, Mapping
from typing import Any

from ptoemu.controller.settings.linkage import Units


def described(figures: Mapping[str, Any], motor: Units) -> Iterator[tuple[str, str]]:
    units = {"position": motor.position, "acceleration": "m/s2", "force": motor.force}
    for role, name in (("position", "Position sensor"), ("acceleration", "Accelerometer"), ("force", "Load cell")):
        if parts := list(
            _sensor({k.removeprefix(f"{role}_"): v for k, v in figures.items() if k.startswith(role)}, units[role])
        ):
            yield name, ", ".join(parts)
    if "delay" in figures:
        parts = [f"{figures['motor_gain']:.3f} times its command"] if "motor_gain" in figures else []
        parts += [f"force constant {figures['force_constant']:.4g}"] if "force_constant" in figures else []
        parts += [f"slider {figures['mass']:.3g} {motor.inertia}"] if "mass" in figures else []
        yield "Motor", ", ".join([*parts, f"lag {figures['lag'] * 1e3:.1f} ms"])
    if "friction" in figures:
        words = f"{figures['friction']:.3g} {motor.force}"
        if figures["friction_distance"]:
            words += (
                f" over {figures['friction_distance']:.2g} {motor.position}, static peak {figures['static_peak']:.2f}"
            )
        yield "Friction", f"{words}, viscous {figures['viscous']:.2g} {motor.damping}"
    if cogging := figures.get("cogging"):
        size, pitch = (cogging["amplitudes"] or [0])[0], cogging["pitch"]
        yield "Cogging", f"{size:.3g} {motor.force}, pitch {pitch:.3g} {motor.position}" if size else "none"
    if design := figures.get("design"):
        parts = [f"kp {design['kp']:.2g}, ki {design['ki']:.3g} /s"] if design["ki"] else ["feed-forward alone"]
        parts += [f"notch at {notch['hz']:.3g} Hz" for notch in design["notches"]]
        parts += ["active damping"] * bool(design["notches"] and design["active_damping"]["hz"])
        parts += [f"smoothing at {design['smoothing_hz']:g} Hz"] * bool(design["smoothing_hz"])
        yield "Force loop", ", ".join(parts)


def _sensor(figures: Mapping[str, Any], unit: str) -> Iterator[str]:
    if "sign" in figures:
        yield f"scale {figures['scale']:.6g}, sign {figures['sign']}"
    if "offset" in figures:
        yield f"offset {figures['offset']:.4g}"
    if "noise" in figures:
        yield f"noise {figures['noise']:.2g} {unit}"
    if "gain" in figures:
        yield f"gain {figures['gain']:.3f} before correction"
    if "tilt_deg" in figures:
        yield f"tilt {figures['tilt_deg']:.1f} degrees"
    if figures.get("delay", 0.0) >= 5e-5:
        yield f"delay {figures['delay'] * 1e3:.1f} ms"
    for key, words in (("low_pass_hz", "low-pass"), ("ac_coupling_hz", "AC coupling"), ("hum_hz", "hum")):
        if figures.get(key):
            yield f"{words} at {figures[key]:.3g} Hz"
