"""A rig with every file that it names, which can then go into a run folder or to another computer."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import tomli_w

from ptoemu.plugins import modules_beside, source_file
from ptoemu.records.folder import RunFolder
from ptoemu.rig.rig import Rig
from ptoemu.rig.rig_file import FILE_KEYS


@dataclass(frozen=True)
class Bundle:
    config: str
    files: dict[str, bytes]

    @classmethod
    def of(cls, rig: Rig) -> Self:
        tables, names, files = rig.tables(), dict[Path, str](), dict[str, bytes]()

        def packed(original: Path, stem: str) -> str:
            if original not in names:
                suffix = original.suffix.lower() if original.suffix.lower() in (".nc", ".py", ".xlsx") else ".csv"
                free = (f"{stem}{count if count > 1 else ''}{suffix}" for count in range(1, len(files) + 2))
                names[original] = next(name for name in free if name not in files)
                files[names[original]] = original.read_bytes()
            return names[original]

        for scope in (tables, *tables.get("axes", {}).values()):
            law = scope.get("law", {})
            own = ":" in law.get("kind", "")
            for (table, key), stem in FILE_KEYS.items():
                if not (own and table == "law") and (path := Path(scope.get(table, {}).get(key, ""))).is_file():
                    scope[table][key] = packed(path, stem)
            if own and (source := source_file(law["kind"], law.get("folder"))):
                law["kind"] = f"{packed(source, source.stem).removesuffix('.py')}:{law['kind'].rpartition(':')[2]}"
                del law["folder"]
                files |= {
                    path.relative_to(source.parent).as_posix(): path.read_bytes() for path in modules_beside(source)
                }
        return cls(tomli_w.dumps(tables), files)

    def digest(self) -> str:
        return hashlib.sha256(repr((self.config, self.files)).encode()).hexdigest()

    def unpack(self, folder: Path) -> Path:
        """Returns the rig file."""
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        config = RunFolder(folder).config
        config.write_text(self.config, encoding="utf-8")
        return config
