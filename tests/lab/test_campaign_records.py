"""A campaign's rows are those of its runs: their settings, their source and what they measured."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from helpers import OWN_TABLE, ROOT, pto, pto_json
from rough import altered_rig
from scipy.io import loadmat

import ptoemu
from ptoemu.lab.campaign.schedule import Choices, schedule_of
from ptoemu.lab.campaign.store import Campaign
from ptoemu.lab.campaign.table import summarise_campaign
from ptoemu.lab.scoring.score_paths import Extras, score_paths
from ptoemu.records.source import EMULATOR, HARDWARE, OWN_PLANT, SIMULATOR
from ptoemu.reports.pages.campaign import _table, report_campaign
from ptoemu.reports.pages.record import _ALWAYS
from ptoemu.runtime.offline import record_run

PLAN = """
rig = "rig.toml"
score = "wecccomp"
phases = { building = 2, measuring = 2.2, settling = 1.5 }
set = { loop.rate_hz = 100, sea.ramp = 0.5 }
tests = [{ name = "A" }]
"""
RELEASED = ROOT / "tests" / "released"


def write_files(folder):
    shutil.copy(OWN_TABLE, folder / "float.csv")
    (folder / "base.toml").write_text('extends = "wavestar"\nbody.hydro = "float.csv"\nsea.height = 0.045\n')
    (folder / "rig.toml").write_text('extends = "base.toml"\n')
    (folder / "plan.toml").write_text(PLAN)


def planned(source=SIMULATOR, redo=(), **choices):
    return Campaign.create(schedule_of(Path("plan.toml"), Choices(**choices)), Path("day"), source, redo)


def simulate(campaign):
    for place in campaign.to_run((), ()):
        record_run(place.test.timed(False), place.next_try())
    return summarise_campaign(campaign)


def edit(name, old, new):
    assert old in Path(name).read_text()
    Path(name).write_text(Path(name).read_text().replace(old, new))


def relabel(source):
    for path in Path("day").glob("tests/*/try-*/*.json"):
        edit(path, '"source": "simulator"', f'"source": "{source}"')


@pytest.fixture
def first():
    """The row of a campaign that has been run in `day`."""
    write_files(Path())
    return simulate(planned())["tests"][0]


@pytest.fixture
def without_plots(monkeypatch):
    """They are most of a report's time."""
    monkeypatch.setattr("ptoemu.reports.pages.campaign.report_try", lambda *_, **__: {})
    monkeypatch.setattr("ptoemu.reports.pages.campaign._plots", lambda *_: {})


def assert_named_and_unchanged(summary, first, words):
    (row,) = summary["tests"]
    assert (first["height"], first["changed"], first["verdict"]) == (0.045, "", "pass")
    assert (row | {"changed": ""}, summary["verdict"]) == (pytest.approx(first), "note")
    assert words in row["changed"]
    assert any('"A" have changed' in warning and words in warning for warning in summary["warnings"])


def test_an_override_on_resuming_does_not_relabel_a_finished_test(first):
    found = pto_json("campaign", "day", "--set=sea.height=0.09", "--set=scale.ratio=40", "--set=body.width=1")
    assert_named_and_unchanged(found, first, "sea.height was 0.045 and is now 0.09")
    assert "have changed since the run" in found["score"]["warnings"][0]
    page, table = Path("day/report.html").read_text(), Path("day/results.csv").read_text()
    assert "1 run with other settings" in page
    assert next(csv.DictReader(table.splitlines()))["height [m]"] == "0.045"
    assert "Hm0" not in page


def test_each_peak_to_average_stands_under_its_own_name(first):
    row = first | {"peak_to_average": 7.0, "peak_to_average_statistical": 5.0}
    sheet = _table([row], {}, linked=False)
    shown = dict(zip(sheet.headings, sheet.rows[0], strict=True))
    on_its_page = {words: row[key] for key, words in _ALWAYS.items() if "average" in key}
    assert on_its_page == {"Peak-to-average": 7, "Peak-to-average, statistical": 5}
    assert on_its_page.items() <= shown.items()


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("base.toml", "0.045", "0.09", "sea.height was 0.045 and is now 0.09"),
        ("float.csv", "omega", "Omega", "the content of hydro.csv"),
        ("plan.toml", "measuring = 2.2", "measuring = 9", "phases.measuring was 2.2 s and is now 9 s"),
    ],
)
def test_an_edit_of_any_file_is_named(first, name, old, new, words):
    edit(name, old, new)
    assert f"{name} has been edited" in Campaign.open(Path("day")).warnings[0]
    assert_named_and_unchanged(summarise_campaign(planned()), first, words)
    assert "have changed since the run" in score_paths("wecccomp", [Path("day")], Extras()).warnings[0]


def test_a_test_that_the_plan_rewrites_is_refused_unless_it_is_redone(first):
    edit("plan.toml", 'name = "A"', 'name = "A", sea.height = 0.02')
    with pytest.raises(ptoemu.InputError, match=r'"A" was run with other settings.*0\.045 and is now 0\.02'):
        planned()
    (place,) = (campaign := planned(redo=["A"])).to_run(["A"], ())
    record_run(place.test.timed(False), place.next_try())
    (row,) = summarise_campaign(campaign)["tests"]
    assert (row["height"], row["changed"], row["tries"]) == (0.02, "", 2)


@pytest.mark.usefixtures("without_plots")
def test_a_rehearsal_costs_the_tank_no_test_and_keeps_its_own_report(first):
    relabel("emulator")
    edit("plan.toml", '{ name = "A" }', '{ name = "A", sea.height = 0.02 }')
    tank = planned(HARDWARE)
    assert [place.next_try().name for place in tank.to_run((), ())] == ["try-2"]
    summary = report_campaign(tank)[0]
    assert (summary["source"], summary["done"], summary["tests"][0]["mean_power_w"]) == ("hardware", 0, None)
    assert "From hardware" in Path("day/report.html").read_text()
    assert "From an emulator" in Path("day/report-emulator.html").read_text()
    (row,) = csv.DictReader(Path("day/results-emulator.csv").read_text().splitlines())
    assert (row["source"], float(row["mean_power_w [W]"])) == ("emulator", first["mean_power_w"])


def test_a_test_dropped_after_a_rehearsal_is_kept_and_not_run_in_the_tank(first):
    edit("plan.toml", '"A"', '"B"')
    assert [place.test.name for place in planned(HARDWARE).to_run((), ())] == ["B"]
    assert [row["name"] for row in summarise_campaign(Campaign.open(Path("day")))["tests"]] == ["B", "A"]


@pytest.mark.usefixtures("without_plots")
def test_a_later_simulation_does_not_take_the_place_of_the_tanks_results(first):
    relabel("hardware")
    simulate(planned(overrides={"law.damping": 3}))
    assert Campaign.open(Path("day")).source == HARDWARE
    summary = report_campaign(Campaign.open(Path("day")).on(SIMULATOR))[0]
    assert (Path(summary["table"]).name, summary["tests"][0]["damping"]) == ("results-simulator.csv", 3)
    assert json.loads(Path("day/summary.json").read_text())["tests"][0]["mean_power_w"] == first["mean_power_w"]
    with pytest.raises(ptoemu.InputError, match="never mixed"):
        score_paths("wecccomp", [Path("day"), Path(summary["table"])], Extras())
    assert score_paths("wecccomp", [Path("day")], Extras()).figures["source"] == "hardware"


@pytest.mark.slow
def test_a_users_plant_is_a_source_of_its_own_and_an_edit_of_it_is_named(first):
    rig = altered_rig(["pass"])
    found = pto_json("campaign", "plan.toml", "--rig", rig, "--out=day", "--workers=1", "--set=loop.rate_hz=250")
    assert (found["source"], found["tests"][0]["folder"]) == ("own plant", run := "tests/01-a/try-2")
    assert Path(ptoemu.export(Path("day", run), "run.csv")).read_text().split("\n")[0].endswith(",source: own plant")
    assert (
        loadmat(ptoemu.export(Path("day", run), "run.mat"), simplify_cells=True)["attributes"]["source"] == "own plant"
    )
    assert "From your own plant" in Path("day", run, "report.html").read_text()
    (plant,) = Path().glob("*.py")
    plant.write_text(plant.read_text() + "\n# heavier\n")
    campaign = Campaign.open(Path("day"))
    assert (campaign.source, summarise_campaign(campaign)["tests"][0]["changed"]) == (
        OWN_PLANT,
        f"the content of {plant}",
    )


@pytest.mark.parametrize("kind", ["drive_fault", "position_lost", "force_lost"])
def test_a_fault_while_settling_keeps_the_measurement(first, kind):
    shutil.rmtree("day")
    summary = simulate(planned(overrides={"sim.faults": [{"at": 4.4, "kind": kind}]}))
    (row,) = summary["tests"]
    assert (row["outcome"], row["verdict"], row["mean_power_w"]) == ("completed", "note", first["mean_power_w"])
    assert "a fault while settling" in row["problems"]
    relabel("hardware")
    assert Campaign.open(Path("day")).to_run((), ()) == []


def test_a_fault_while_measuring_is_no_result_and_is_run_again_once_the_settings_change():
    write_files(Path())
    (row,) = simulate(faulty := planned(overrides={"sim.faults": [{"at": 4.0, "kind": "drive_fault"}]}))["tests"]
    assert (row["outcome"], row["mean_power_w"], faulty.to_run((), ())) == ("fault", None, [])
    assert len(planned().to_run((), ())) == 1


def test_a_damaged_run_costs_the_others_nothing_and_is_run_again(first):
    Path("day", first["folder"], "config.toml").write_text("[law")
    assert summarise_campaign(campaign := Campaign.open(Path("day")))["tests"][0]["outcome"] == "damaged"
    assert len(campaign.to_run((), ())) == 1


def test_a_released_campaign_is_unchanged_and_goes_on():
    shutil.copytree(RELEASED / "campaign-1", "day")
    (row,) = summarise_campaign(Campaign.open(Path("day")))["tests"]
    assert (row["source"], row["changed"]) == ("simulator", "")
    shutil.copy(RELEASED / "rig-1.toml", ".")
    Path("plan.toml").write_text((RELEASED / "plan-1.toml").read_text().replace("[5]", "[5, 6]"))
    found = [(row["damping"], row["tries"], row["changed"]) for row in simulate(planned())["tests"]]
    assert found == [(5, 1, ""), (6, 1, "")]
    assert len(planned(EMULATOR).to_run((), ())) == 2


def test_a_regular_wave_is_called_by_its_height():
    said = " ".join(pto("predict", "sphere", "--set=sea.height=0.2").stdout.split())
    assert ("regular waves, height 0.2 m" in said, "Hm0" in said, "significant" in said) == (True, False, False)


@pytest.mark.slow
def test_a_sweep_says_its_source():
    sweep = pto_json("tune", "wavestar", "--method=sweep", "--set=loop.rate_hz=100", "--duration=45")
    assert {row["source"] for row in csv.DictReader(Path(sweep["table"]).read_text().splitlines())} == {"simulator"}
    assert "from the simulator" in Path(sweep["rig"]).read_text()
