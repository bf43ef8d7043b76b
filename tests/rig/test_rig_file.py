from pathlib import Path

import pytest
from helpers import OWN_TABLE, pto

import ptoemu
from ptoemu.rig import shipped
from ptoemu.rig.rig import load_rig
from ptoemu.rig.rig_file import parse_overrides

SHIPPED = (shipped.FOLDER / "wavestar.toml").read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[law]\ndampng = 5", ["law.dampng", '"law.damping"']),
        ("[lwa]\ndamping = 5", ["lwa", '"law"']),
        ("[looop]\nrate_hz = 5", ["looop", '"loop"']),
        ("[sea]\ndamping = 5", ["sea.damping", "law.damping"]),
        ("damping = 5", ["law.damping"]),
        ('[law]\ndamping = "ten"', ["law.damping", "not a number"]),
        ("[law]\ndamping = true", ["law.damping", "not a number"]),
        ("[law]\ndamping = nan", ["law.damping", "finite"]),
        ("[limits]\nforce = inf", ["limits.force", "finite"]),
        ("[loop]\nrate_hz = nan", ["loop.rate_hz", "finite"]),
        ("[law]\ndamping = -1", ["law.damping", "negative"]),
        ("[law]\ndamping = 1,5", ["line 3", "decimal point"]),
        ('[law]\nkind = "reactiv"', ["law.kind", '"reactive"']),
        ('[sea]\nkind = "JONSWAP"', ["sea.kind", '"jonswap"']),
        ("[law]\nstiffness = -30", ["law.stiffness", '"reactive"']),
        ('[law]\nkind = "reactive"\nstiffness = -95', ["law.stiffness", "92.33"]),
        ('[law]\nkind = "reactive"\ninertia = -1.6', ["law.inertia", "1.517"]),
        ('[law]\nkind = "reactive"\nchanges = [{at = 5, stiffness = -93}]', ["law.changes.0.stiffness", "92.33"]),
        ("[law]\nchanges = [{at = 5, dampin = 3}]", ["law.changes.0.dampin", "damping"]),
        ("[law]\npreload = 50", ["law.preload", "limits.force"]),
        ("[linkage]\nrod_length = 0.7", ["linkage.rod_length", "triangle"]),
        ('[linkage]\nkind = "linear"\nrod_length = 0.3', ["linkage.rod_length", '"linear"']),
        ("[limits]\nstroke = 0.2", ["limits.stroke", "dead centre"]),
        ("[loop]\nrate_hz = 0", ["loop.rate_hz", "10 or more"]),
        ("[sensors.force]\nscale = 0", ["sensors.force.scale", "zero"]),
        ("[sea]\nperiod = 15", ["sea.period", "outside the table"]),
        ('[body]\nhydro = "gone.csv"', ["body.hydro", "gone.csv"]),
        ("[axes.left.law]\ndamping = -2", ["axis left", "law.damping"]),
        ("[axes.left.sea]\nheight = 1", ["axes.left.sea"]),
        ("format = 2", ["Upgrade"]),
        ("law = 3", ["law", "table"]),
    ],
)
def test_bad_input_names_file_key_cause_and_way_out(text, words):
    Path("rig.toml").write_text(f'extends = "wavestar"\n{text}\n')
    with pytest.raises(ptoemu.InputError) as refusal:
        ptoemu.run("rig.toml")
    cause, way_out = str(refusal.value).split("\n")
    assert cause.startswith("rig.toml")
    assert way_out
    assert [word for word in words if word not in str(refusal.value)] == []
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["wavestr"], 'Did you mean "wavestar"'),
        (["wavestar", "--set", "law.damping=-1"], "--set: law.damping"),
        (["wavestar", "--set", "law.damping"], "has no value"),
        (["wavestar", "--duration", "nan"], "loop.duration"),
    ],
)
def test_the_command_refuses_with_status_2_and_no_folder(arguments, words):
    done = pto("run", *arguments, "--json", status=2)
    assert words in done.stderr
    assert not done.stdout
    assert not list(Path().iterdir())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_saved_by_notepad_just_works(encoding):
    Path("rig.toml").write_bytes(("# Bølgebassin, 23°\n" + SHIPPED).replace("\n", "\r\n").encode(encoding))
    assert load_rig("rig.toml").tables() == load_rig("wavestar").tables()


def test_paths_are_relative_to_the_file_that_names_them():
    Path("lab/tables").mkdir(parents=True)
    Path("lab/tables/float.csv").write_bytes(OWN_TABLE.read_bytes())
    Path("lab/base.toml").write_text("extends = 'wavestar'\nbody.hydro = 'tables\\float.csv'")
    Path("rig.toml").write_text('extends = "lab/base.toml"')
    expected = str(Path("lab/tables/float.csv").absolute())
    assert load_rig("rig.toml").axes["pto"].body.hydro == expected
    assert load_rig("wavestar", {"body.hydro": "lab/tables/float.csv"}).axes["pto"].body.hydro == expected


def test_a_circle_of_files_is_refused():
    Path("a.toml").write_text('extends = "b.toml"')
    Path("b.toml").write_text('extends = "a.toml"')
    with pytest.raises(ptoemu.InputError, match="circle"):
        load_rig("a.toml")


def test_an_axis_overrides_the_common_tables_and_set_overrides_both():
    Path("rig.toml").write_text('extends = "wavestar"\n[axes.a]\n[axes.b.law]\ndamping = 4')
    assert [axis.law.damping for axis in load_rig("rig.toml").axes.values()] == [10, 4]
    assert [axis.law.damping for axis in load_rig("rig.toml", {"law.damping": 7}).axes.values()] == [7, 7]


def test_overrides_are_toml_or_else_text():
    assert parse_overrides(["a=1e3", "b=true", "c=jonswap", "d=.5", "e=x=y"]) == {
        "a": 1000, "b": True, "c": "jonswap", "d": 0.5, "e": "x=y",
    }  # fmt: skip


def test_init_copies_the_comments_and_never_overwrites():
    pto("init", "wavestar")
    assert Path("wavestar.toml").read_text() == SHIPPED
    assert load_rig("wavestar.toml").tables() == load_rig("wavestar").tables()
    assert "already exists" in pto("init", "wavestar", status=2).stderr
