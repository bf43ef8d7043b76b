"""The rig files and tables that come with ptoemu."""

from pathlib import Path

from ptoemu.errors import InputError, suggest
from ptoemu.records.files import is_there

_PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package in a wheel, beside it in a checkout.
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
PLANS = FOLDER / "plans"


def plans() -> list[str]:
    return sorted(path.stem for path in PLANS.glob("*.toml"))


def names(suffix: str = ".toml") -> list[str]:
    return sorted(path.stem for path in FOLDER.glob(f"*{suffix}"))


def locate(name: str, beside: Path, suffix: str = ".toml") -> Path:
    """A bare name means the shipped file. Anything else is a path, relative to `beside`."""
    if name in names(suffix):
        return FOLDER / f"{name}{suffix}"
    path = beside / Path(name).expanduser()
    # A rig file written on Windows may travel to Linux.
    for candidate in (path, Path(f"{path}{suffix}"), Path(str(path).replace("\\", "/"))):
        if is_there(candidate):
            return candidate
    return path


def copy_shipped(name: str, out: Path | None) -> Path:
    if name not in (known := names() + plans()):
        raise InputError(f'No rig or plan called "{name}" ships with ptoemu.\n{suggest(name, known)}')
    target = out or Path()
    if target.is_dir():
        target /= f"{name}.toml"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as file:
            file.write(((PLANS if name in plans() else FOLDER) / f"{name}.toml").read_bytes())
    except OSError as error:
        problem = "already exists" if target.exists() else f"cannot be written ({error.strerror})"
        raise InputError(f"{target}: {problem}.\nGive --out another name.") from None
    return target
