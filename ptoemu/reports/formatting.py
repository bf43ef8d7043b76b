"""Figures as people read them."""

from math import isfinite


def number(value: float | None, form: str = ".4g", unit: str = "") -> str:
    return "-" if value is None else f"{format(value, form).replace('%', ' %')} {unit}".strip()


def shown(value: float | None) -> str:
    """To four digits, with thousands apart."""
    if value is None or not isfinite(value):
        return "missing"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:z.4g}"


def span(seconds: float) -> str:
    minutes = round(seconds / 60)
    return (
        f"{seconds:.0f} s"
        if seconds < 300
        else f"{minutes} min"
        if minutes < 90
        else f"{minutes // 60} h {minutes % 60} min"
    )
