"""Loading a user's own class, which a rig file names as `module:Class`."""

import ast
import hashlib
import importlib
import importlib.machinery
import importlib.util
import inspect
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import redirect_stdout, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from ptoemu.errors import SettingError

PLUGIN = "module:Class"


def kind_tag(table: Any) -> str | None:
    """Which member of a union of settings a table is."""
    kind = table.get("kind") if isinstance(table, dict) else getattr(table, "kind", None)
    return None if kind is None else PLUGIN if ":" in str(kind) else str(kind)


def source_file(kind: str, folder: str | None) -> Path | None:
    """None for a class from an installed package."""
    path = Path(folder or "") / f"{kind.rpartition(':')[0].removesuffix('.py')}.py"
    return path if folder and path.is_file() else None


def modules_beside(source: Path) -> list[Path]:
    """The files in its folder that it imports, and those that they do. A package counts whole."""
    found, waiting = dict[Path, None](), [source]
    while waiting:
        for name in _imported(waiting.pop()):
            package, module = source.parent / name, source.parent / f"{name}.py"
            files = [module] if module.is_file() else sorted(package.rglob("*.py")) if package.is_dir() else []
            new = [path for path in files if path not in found and not _installed(name)]
            found |= dict.fromkeys(new)
            waiting += new
    return list(found)


def _imported(path: Path) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def _installed(name: str) -> bool:
    """Then that is what gets imported, and a folder of the same name is none of the law's."""
    libraries = [sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")]
    return name == "ptoemu" or importlib.machinery.PathFinder.find_spec(name, libraries) is not None


def _find_class(kind: str, folder: str | None) -> Any:
    module, _, name = kind.rpartition(":")
    if folder and folder not in sys.path:
        sys.path.append(folder)  # last, so that the user's files shadow no library
    try:
        with redirect_stdout(sys.stderr):  # standard output belongs to --json
            path = source_file(kind, folder)
            return getattr(_from_file(path) if path else importlib.import_module(module), name)
    except (Exception, SystemExit) as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name == module.split(".")[0]
        way_out = f"Put {module.removesuffix('.py')}.py beside the rig file." if absent else "Mend that file."
        raise SettingError("kind", f'= "{kind}" cannot be loaded ({error!r}).\n{way_out}') from None


def takes_key(kind: str, folder: str | None, key: str) -> bool:
    """False for a class that cannot be loaded, which is said when it is needed."""
    with suppress(TypeError, ValueError):
        inspect.signature(_find_class(kind, folder)).bind_partial(**{key: None})
        return True
    return False


def load_class(kind: str, folder: str | None, methods: Iterable[str], keys: Mapping[str, Any]) -> Any:
    found = _find_class(kind, folder)
    if missing := [method for method in methods if not callable(getattr(found, method, None))]:
        raise SettingError("kind", f'= "{kind}" has no method {missing[0]}.\nAdd {", ".join(missing)}.')
    try:
        inspect.signature(found).bind(**keys)
    except TypeError as error:
        taken = ", ".join(inspect.signature(found).parameters) or "no keys"
        raise SettingError("kind", f'= "{kind}" does not fit its table: {error}.\nIt takes {taken}.') from None
    return found


def _from_file(path: Path) -> ModuleType:
    """Under a name of its own, so that an edit is noticed, and a file called signal.py is the user's."""
    source = path.read_bytes()
    name = f"{path.stem}_{hashlib.sha256(bytes(path) + source).hexdigest()[:12]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
