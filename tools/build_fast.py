"""Builds a wheel whose tick is compiled by mypyc, and prints its path. It needs a C compiler.

The build runs on a copy, since a compiled file left beside its source would hide every later edit.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS, FILES = ("ptoemu", "configs"), ("pyproject.toml", "README.md", "LICENSE")


def wheel() -> Path:
    """It is kept under build/, and made again when a source has changed."""
    sources = [ROOT / "pyproject.toml", *(path for name in FOLDERS for path in (ROOT / name).rglob("*"))]
    contents = [path.read_bytes() for path in sorted(sources) if path.is_file() and path.suffix != ".pyc"]
    folder = ROOT / "build" / "fast" / hashlib.sha256(b"".join([sys.version.encode(), *contents])).hexdigest()[:12]
    if not any(folder.glob("*.whl")):
        shutil.rmtree(folder.parent, ignore_errors=True)
        with tempfile.TemporaryDirectory() as copy:
            for name in FOLDERS:
                shutil.copytree(ROOT / name, Path(copy, name), ignore=shutil.ignore_patterns("__pycache__"))
            for name in FILES:
                shutil.copy(ROOT / name, copy)
            command = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, copy]
            subprocess.run(command, env=os.environ | {"HATCH_BUILD_HOOKS_ENABLE": "1"}, stdout=sys.stderr, check=True)
    return next(folder.glob("*.whl"))


def unpacked() -> Path:
    """A folder for PYTHONPATH, so that tests and benchmarks can run both builds side by side."""
    built = wheel()
    if not (folder := built.parent / "unpacked").exists():
        zipfile.ZipFile(built).extractall(folder)
    return folder


if __name__ == "__main__":
    print(wheel())
