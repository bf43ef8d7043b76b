"""Input that would overflow the stack, fill the memory or never end is refused, with its cause."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from helpers import PTO, pto

import ptoemu
from ptoemu.lab.campaign.plan import locate_plan
from ptoemu.lab.campaign.schedule import Choices, schedule_of
from ptoemu.lab.campaign.store import Campaign
from ptoemu.records import files
from ptoemu.records.folder import RunFolder
from ptoemu.records.netcdf import Record
from ptoemu.records.scatter import read_scatter
from ptoemu.records.tables import read_table
from ptoemu.rig.rig import load_rig
from ptoemu.rig.rig_file import parse_overrides

posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs pipes and devices that have paths")
DOTTED = ".".join("a" * 3000)
DEEP = {
    "arrays": "[" * 3000 + "]" * 3000,
    "arrays that can be parsed": "[" * 300 + "]" * 300,
    "inline tables": "{a=" * 3000 + "1" + "}" * 3000,
    "dotted keys": f"{{{DOTTED} = 1}}",
    "quoted keys": "{" + " . ".join(['"a"'] * 3000) + " = 1}",
}
PLAN = 'rig = "wavestar"\n[[tests]]\n'


def written(name, text):
    Path(name).write_text(text)
    return Path(name)


@pytest.mark.parametrize("form", DEEP)
@pytest.mark.parametrize("place", ["rig.toml", "plan.toml", "--set"])
def test_deep_nesting_is_refused(form, place):
    read = {
        "rig.toml": lambda: load_rig(written(place, f'extends = "wavestar"\nlaw.damping = {DEEP[form]}')),
        "plan.toml": lambda: schedule_of(written(place, f"{PLAN}law.damping = {DEEP[form]}"), Choices()),
        "--set": lambda: load_rig("wavestar", parse_overrides([f"law.damping={DEEP[form]}"])),
    }[place]
    with pytest.raises(ptoemu.InputError, match=f"^{place}: .*nested more than"):
        read()


@pytest.mark.parametrize(
    "read",
    [
        lambda: load_rig(written("rig.toml", f'extends = "wavestar"\n[{DOTTED}]\n[law]')),
        lambda: load_rig("wavestar", {DOTTED: 1}),
        lambda: load_rig("wavestar", {"law": (circle := {}).setdefault("a", circle)}),
        lambda: schedule_of(written("plan.toml", f'{PLAN}set = {{"{DOTTED}" = 1}}'), Choices()),
        lambda: schedule_of(written("plan.csv", f"name,height,{DOTTED}\nx,0.03,1\n"), Choices("wavestar")),
    ],
    ids=["heading", "override", "circular override", "plan's set", "sheet's column"],
)
def test_so_is_a_key_of_very_many_parts(read):
    with pytest.raises(ptoemu.InputError, match="nested more than"):
        read()


def test_dots_and_brackets_in_text_and_comments_are_not_nesting():
    noise = DOTTED + "[" * 3000
    plan = written("plan.toml", f'# {noise}\ntitle = """\n"{noise}"""\n{PLAN}note = \'{noise}\'')
    assert schedule_of(plan, Choices()).tests[0].note == noise


def test_a_number_too_long_to_convert_is_refused():
    with pytest.raises(ptoemu.InputError, match=r"rig\.toml: .*number"):
        load_rig(written("rig.toml", f'extends = "wavestar"\nlaw.damping = {"9" * 5000}'))


def test_a_chain_of_files_may_be_long_but_not_endless():
    written("0.toml", 'extends = "wavestar"\nlaw.damping = 3')
    for number in range(1, 1100):
        written(f"{number}.toml", f'extends = "{number - 1}.toml"')
    assert load_rig("980.toml").axes["pto"].law.damping == 3
    with pytest.raises(ptoemu.InputError, match=r"^1099\.toml: .*more than 1000 files"):
        load_rig("1099.toml")


def test_a_name_too_long_for_the_system_is_not_a_file():
    for read in (load_rig, locate_plan, lambda name: load_rig(written("rig.toml", f'extends = "{name}"'))):
        with pytest.raises(ptoemu.InputError, match="neither a file"):
            read("a" * 5000)


READERS = {
    "rig": load_rig,
    "extends": lambda path: load_rig(written("rig.toml", f'extends = "{path}"')),
    "hydro": lambda path: load_rig("wavestar", {"body.hydro": path}),
    "plan": lambda path: schedule_of(locate_plan(str(path)), Choices("wavestar")),
    "table": read_table,
    "scatter": read_scatter,
    "record": Record,
}


@posix
@pytest.mark.parametrize("reader", READERS)
def test_a_device_is_refused(reader):
    with pytest.raises(ptoemu.InputError, match="/dev/null: is a device"):
        READERS[reader](Path("/dev/null"))


@posix
@pytest.mark.parametrize("reader", READERS)
def test_a_pipe_that_nothing_writes_to_is_refused(reader, monkeypatch):
    monkeypatch.setattr(files, "WRITER_PATIENCE", 0.01)
    os.mkfifo("pipe")
    with pytest.raises(ptoemu.InputError, match="pipe: is a pipe"):
        READERS[reader](Path("pipe"))


@posix
@pytest.mark.parametrize("reader", [name for name in READERS if name != "record"])
def test_a_huge_file_is_refused_unread(reader):
    with Path("huge").open("wb") as file:
        file.truncate(2_100_000_000)  # sparse, so it takes no room
    with pytest.raises(ptoemu.InputError, match="huge: has 2100 MB"):
        READERS[reader](Path("huge"))


@posix
def test_a_rig_may_come_through_a_pipe_but_not_without_end():
    os.mkfifo("pipe")
    threading.Timer(0.05, written, ("pipe", 'extends = "wavestar"\nlaw.damping = 3')).start()
    assert load_rig("pipe").axes["pto"].law.damping == 3
    with (
        subprocess.Popen(["yes", "# more"], stdout=subprocess.PIPE) as endless,
        pytest.raises(ptoemu.InputError, match="more than 4 MB"),
    ):
        load_rig(f"/dev/fd/{endless.stdout.fileno()}")


@posix
@pytest.mark.slow
@pytest.mark.parametrize("typed", [False, True])
def test_a_rig_may_come_from_standard_input(typed):
    ends = os.openpty() if typed else os.pipe()[::-1]
    with os.fdopen(ends[0], "wb", 0) as writer, os.fdopen(ends[1], "rb") as reader:
        writer.write(b'extends = "wavestar"\nlaw.damping = 3\n' + b"\x04" * typed)
        if not typed:
            writer.close()
        subprocess.run([PTO, "run", "/dev/stdin", "--duration=1", "--out=run"], stdin=reader, check=True, timeout=60)
    assert load_rig("run").axes["pto"].law.damping == 3


def test_deep_json_counts_as_damage():
    written("events.jsonl", "[" * 100_000 + '\n{"kind": "arm", "time": 0}\n')
    assert RunFolder(Path()).read_events() == [{"kind": "arm", "time": 0}]
    written("campaign.json", "[" * 100_000)
    with pytest.raises(ptoemu.InputError, match="damaged"):
        Campaign.open(Path())


@posix
def test_the_command_exits_with_status_2():
    assert "is a device" in pto("run", "/dev/null", status=2).stderr
    assert "nested more than" in pto("run", "wavestar", f"--set=law.damping={DEEP['arrays']}", status=2).stderr
