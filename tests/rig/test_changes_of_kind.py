"""What the user wrote is used, refused or at the least named, in whatever order it came."""

from itertools import permutations
from pathlib import Path

import pytest

import ptoemu
from ptoemu.lab.theory.predict import predict
from ptoemu.lab.tuning.space import with_fixed_gains
from ptoemu.rig.extension import write_extension
from ptoemu.rig.rig import load_rig
from ptoemu.runtime.setup import Options, prepare

MINE = """
class Law:
    def __init__(self, damping=1.0): self.damping = damping
    def force(self, motion): return -self.damping * motion.velocity

class Plain:
    def force(self, motion): return 0.0
"""


@pytest.fixture(autouse=True)
def _with_a_law_of_ones_own():
    Path("mine.py").write_text(MINE)


def in_every_order(overrides):
    return [dict(order) for order in permutations(overrides.items())]


def extending(name, parent, text):
    Path(name).write_text(f'extends = "{parent}"\n{text}')
    return name


def law(rig, axis="pto"):
    return rig.axes[axis].law


@pytest.mark.parametrize("overrides", in_every_order({"law.damping": 1300, "law.kind": "mine:Law", "law.folder": "a"}))
def test_a_gain_reaches_a_users_law_in_any_order(overrides):
    Path("a").mkdir()
    Path("mine.py").rename("a/mine.py")
    assert law(load_rig("sphere", overrides)).instance().damping == 1300


@pytest.mark.parametrize(
    ("rig", "overrides", "key"),
    [
        ("wavestar", {"law.damping": 3, "law.kind": "coulomb", "law.force": 1}, "law.damping"),
        ("wavestar", {"linkage.rod_length": 0.38, "linkage.kind": "linear"}, "linkage.rod_length"),
        ("wavestar-linmot-udp", {"drive.force_constant": 30, "drive.kind": "sim"}, "drive.force_constant"),
        ("wavestar-linmot-serial", {"devices.laser.baud": 9600, "devices.laser.kind": "labjack"}, "laser.baud"),
        ("wavestar", {"sea.gamma": 2, "sea.height": 0.05}, "sea.gamma"),
        ("wavestar", {"sea.height": 0.1, "sea.kind": "record", "sea.file": "waves.csv"}, "sea.height"),
        ("wavestar", {"sea.file": "waves.csv"}, "sea.file"),
    ],
)
def test_an_override_that_the_kind_has_no_use_for_is_refused_in_any_order(rig, overrides, key):
    for order in in_every_order(overrides):
        with pytest.raises(ptoemu.InputError, match=rf"^--set: \S*{key}"):
            load_rig(rig, order)


def test_a_users_law_inherits_the_users_keys_and_never_a_shipped_rigs():
    base = extending("base.toml", "sphere", "law.damping = 1300")
    for rig in (load_rig(extending("a.toml", base, 'law.kind = "mine:Law"')), load_rig(base, {"law.kind": "mine:Law"})):
        assert law(rig).instance().damping == 1300
        assert "law.damping = 1300 is passed on to mine:Law" in prepare(rig, Options()).warnings[0]
    plain = load_rig("sphere", {"law.kind": "mine:Law"})
    assert (law(plain).instance().damping, plain.notes) == (1, [])


@pytest.mark.parametrize("change", [{"law.kind": "mine:Plain"}, {"law.kind": "coulomb", "law.force": 1}])
def test_a_key_of_a_file_that_goes_with_its_kind_is_named(change):
    (note,) = load_rig(extending("base.toml", "wavestar", "law.damping = 13"), change).notes
    assert note.startswith("base.toml: law.damping is left out")


def test_a_file_with_a_key_that_its_sea_does_not_use_opens_with_a_note():
    assert "a.toml: sea.gamma is not used" in load_rig(extending("a.toml", "wavestar", "sea.gamma = 2")).notes[0]
    assert load_rig("a.toml", {"sea.kind": "jonswap"}).sea.gamma == 2
    assert "sea.gamma is not used" in predict(load_rig("a.toml", {"sea.kind": "bretschneider"}))["warnings"][0]


def test_waves_can_be_put_off_whatever_else_is_said_of_them():
    assert "sea.height is not used" in load_rig("wavestar", {"sea.height": 0.1, "sea.kind": "still"}).notes[0]


def test_a_recorded_sea_keeps_its_time_scale_at_full_scale_in_any_order():
    keys = {"sea.time_scale": 2, "sea.file": "buoy.csv", "sea.full_scale": True}
    for order in in_every_order(keys):
        assert load_rig("wavestar", order | {"sea.kind": "record"}).sea.time_scale == pytest.approx(2 / 20**0.5)


def test_a_key_for_all_axes_is_not_hidden_without_a_word():
    base = extending("base.toml", "wavestar", "axes.a.law.damping = 3\naxes.b.law.damping = 4")
    assert "every axis has its own" in load_rig(extending("c.toml", base, "law.damping = 7")).notes[0]
    write_extension(load_rig(base, {"law.damping": 7}), {"axes.b.law.damping": 8}, Path("saved.toml"), "a test")
    assert [axis.law.damping for axis in load_rig("saved.toml").axes.values()] == [7, 8]


def test_a_file_that_we_write_leaves_out_what_went_with_a_kind():
    given = {"law.kind": "adaptive", "law.time_constant": 9, "analysis.phases": {"measuring": 8}}
    write_extension(with_fixed_gains(load_rig("wavestar", given), []), {"law.damping": 6}, Path("best.toml"), "a test")
    assert (law(load_rig("best.toml")).kind, law(load_rig("best.toml")).damping) == ("damper", 6)
