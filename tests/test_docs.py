import re
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT, pto

import ptoemu
from ptoemu.lab.build import build_controller
from ptoemu.lab.rig import AxisSettings, SharedSettings, load_rig
from ptoemu.lab.schema import all_keys


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


def test_the_reference_lists_every_key_and_no_other():
    pages = "".join(path.read_text() for path in (ROOT / "docs").rglob("*.md"))
    keys = {*all_keys(SharedSettings), *all_keys(AxisSettings)}
    tables = "|".join({key.split(".")[0] for key in keys})
    first_cells = " ".join(re.findall(r"^\| (`[^|]*`) \|", pages, re.M))
    listed = set(re.findall(rf"`((?:{tables})\.[\w.*]+)`", first_cells))

    def covers(entry, key):
        return re.fullmatch(re.escape(entry).replace(r"\*", r"\w+") + r"(\..*)?", key)

    assert [key for key in keys if not any(covers(entry, key) for entry in listed)] == []
    assert [entry for entry in listed if not any(covers(entry, key) for key in keys)] == []


@pytest.mark.parametrize(
    "page",
    [
        "running.md",
        "replay.md",
        "emulator.md",
        "safety.md",
        "preflight.md",
        "hybrid.md",
        "predict.md",
        "identify.md",
        "tuning.md",
        "arrays.md",
        "owc.md",
    ],
)
def test_the_commands_shown_succeed(page):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    assert [pto(*shlex.split(line)[1:]).returncode for line in lines] == [0] * len(lines)
    assert lines


def test_the_rig_files_shown_load(tmp_path):
    for text in (
        text
        for page in ("rig-file", "hardware", "prescribed", "scaling", "arrays")
        for text in blocks(f"{page}.md", "toml")
    ):
        (tmp_path / "rig.toml").write_text(text)
        assert build_controller(load_rig("rig.toml"), []).controller.axes


def test_the_laws_shown_run(tmp_path):
    (tmp_path / "bumper.py").write_text(blocks("laws.md", "python")[0])
    for text in blocks("laws.md", "toml"):
        (tmp_path / "rig.toml").write_text(text)
        assert ptoemu.run("rig.toml", duration=10).summary["mean_power_w"] > 0.1


def test_the_script_shown_runs_and_the_page_names_the_whole_interface():
    done = subprocess.run([sys.executable, "-c", blocks("python.md", "python")[0]], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    listed = re.findall(r"^\| `(\w+)", (ROOT / "docs" / "python.md").read_text(), re.M)
    assert sorted(listed) == sorted(name for name in ptoemu.__all__ if getattr(ptoemu, name))
