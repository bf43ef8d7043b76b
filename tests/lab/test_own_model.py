import csv
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import OWN_TABLE, ROOT, jonswap, pto, pto_json, reactive, shared, simulate, slow
from scipy.optimize import minimize

import ptoemu
from ptoemu.hydro.table import read_coefficients
from ptoemu.hydro.theory import reactive_limit
from ptoemu.lab.theory.predict import predict
from ptoemu.rig import shipped
from ptoemu.rig.rig import load_rig

IDEAL = {"sim.ideal": True}
TABLE_2 = {0.7: (1.82, 2.73, 4.36), 0.8: (2.60, 4.12, 7.01), 0.9: (4.71, 8.14, 14.89), 0.95: (8.73, 16.04, 30.60)}


def predicted(overrides=None, rig="sphere"):
    return predict(load_rig(rig, overrides))


def flags(overrides):
    return [f"--set={key}={str(value).lower() if value is True else value}" for key, value in overrides.items()]


@pytest.mark.parametrize("efficiency", TABLE_2)
def test_the_limits_on_reactive_gain_are_the_published_ones(efficiency):
    limits = predicted({"analysis.efficiency": efficiency})["reactive_limits"]
    assert [limit["g"] for limit in limits] == pytest.approx(TABLE_2[efficiency], abs=0.02)


def test_at_the_limit_a_sinusoid_nets_nothing():
    phase = np.linspace(0, np.pi, 100_000, endpoint=False)
    power = np.cos(phase) * (np.cos(phase) + reactive_limit(0.8) * np.sin(phase))
    assert np.where(power > 0, power * 0.8, power / 0.8).mean() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("dof", "pattern"), [("heave", 1), ("surge", 2)])
def test_the_best_capture_width_of_a_sphere(dof, pattern):
    pto("hydro", shared("data/bem/sphere_wamit_deep/sphere.out"), "--dof", dof, "--rig", "rig.toml")
    curves = predicted({"body.axisymmetric": True}, "rig.toml")["axes"][0]["curves"]
    omega = np.array(curves["omega"])
    band = (omega >= 0.5) & (omega <= 2)
    for name in ("conjugate_capture_width", "capture_width_bound"):
        assert np.array(curves[name], float)[band] == pytest.approx(pattern * 9.81 / omega[band] ** 2, rel=0.02)
    assert np.array(curves["conjugate_response"], float)[band] == pytest.approx(
        np.array(curves["response_bound"], float)[band], rel=0.02
    )


@pytest.mark.slow
def test_the_shipped_sphere_agrees_with_wamit():
    pto("hydro", shared("data/bem/sphere_wamit_deep/sphere.out"), "--dof=3", "--scale=20", "--out=wamit.csv")
    wamit, own = (read_coefficients(path) for path in (Path("wamit.csv"), shipped.FOLDER / "sphere.csv"))
    band = (own.omega > 2) & (own.omega < 8)
    for name in ("added_mass", "radiation_damping"):
        theirs = np.interp(own.omega[band], wamit.omega, getattr(wamit, name))
        assert getattr(own, name)[band] == pytest.approx(theirs, rel=0.03)
    assert own.excitation[band] == pytest.approx(wamit.excitation_at(own.omega[band]), rel=0.03)


def test_the_best_gains_are_what_a_search_finds():
    small = {"limits.stroke": 0.1}
    best, reach = predicted(small)["axes"][0]["at_sea"], load_rig("sphere", small).axes["pto"].usable_stroke()
    table, omega = read_coefficients(shipped.FOLDER / "sphere.csv"), 2 * np.pi / 1.8
    added, damping = (np.interp(omega, table.omega, v) for v in (table.added_mass, table.radiation_damping))

    def motion(c, k=0.0):
        return 0.05 * abs(
            table.excitation_at(omega) / (1926.2 + k - omega**2 * (32.725 + added) + 1j * omega * (damping + c))
        )

    def loss(gains):
        return -0.5 * gains[0] * (omega * motion(*gains)) ** 2

    within = {"type": "ineq", "fun": lambda gains: 100 * (reach - motion(*gains))}
    for kind, start, bounds in (
        ("resistive", [100], ()),
        ("conjugate", [100, -900], ()),
        ("limited", [100, -900], within),
    ):
        found = minimize(loss, start, method="SLSQP", constraints=bounds, tol=1e-13, options={"maxiter": 500})
        assert [best[f"{kind}_power_w"], best[f"{kind}_damping"]] == pytest.approx([-found.fun, found.x[0]], rel=2e-3)
    assert best["limited_power_w"] < 0.95 * best["conjugate_power_w"]


@pytest.mark.parametrize("stiffness", [0, -600, 800])
def test_runs_agree_with_power_peak_and_lossy_output(stiffness):
    settings = IDEAL | reactive(250, stiffness) | {"analysis.efficiency": 0.8, "analysis.start": 12}
    run, theory = ptoemu.run("sphere", overrides=settings, duration=25).summary, predicted(settings)
    g = abs(stiffness) / (2 * np.pi / 1.8 * 250)
    assert theory["peak_to_average"] == pytest.approx(1 + (1 + g * g) ** 0.5)
    for key in ("mean_power_w", "peak_to_average", "electrical_power_w"):
        assert run[key] == pytest.approx(theory[key], rel=0.01)


@pytest.mark.slow
def test_an_irregular_sea_is_predicted_with_its_losses():
    settings = (
        IDEAL | reactive(7.72, -45.2) | jonswap(0.0625, 1.412) | {"analysis.efficiency": 0.7, "loop.rate_hz": 200}
    )
    run, theory = ptoemu.run("wavestar", overrides=settings, duration=400).summary, predicted(settings, "wavestar")
    assert run["mean_power_w"] == pytest.approx(theory["mean_power_w"], rel=0.01)
    assert run["electrical_power_w"] == pytest.approx(theory["electrical_power_w"], rel=0.03)
    assert run["axes"][0]["rms_velocity"] == pytest.approx(theory["axes"][0]["rms_velocity"], rel=0.01)


@pytest.mark.parametrize(("height", "period"), [(7.9, 13.9), (9.2, 11.2)])
def test_the_sphere_takes_the_storms_and_a_smaller_motor_is_said_not_to(height, period):
    storm = jonswap(height, period) | {"sea.full_scale": True, "sea.spreading": 3, "sea.direction": -30}
    axis = predicted(storm | {"loop.duration": 1800})["axes"][0]
    assert (axis["stroke_suffices"], axis["force_suffices"]) == (True, True)
    trace = simulate(storm | {"loop.rate_hz": 500}, 60, "sphere")
    assert (trace.faults, trace.end_stop.max(), trace.saturated.max()) == ([], 0, 0)
    axis = predicted(storm | {"limits.stroke": 0.2, "limits.force": 150, "limits.continuous_force": 100})["axes"][0]
    assert (axis["stroke_suffices"], axis["force_suffices"]) == (False, False)


@pytest.mark.slow
def test_one_device_at_two_scales_gives_one_full_scale_result():
    results = []
    for ratio in (10, 40):
        pto(
            "hydro",
            shared("data/bem/sphere_wamit/sphere.out"),
            "--dof=3",
            f"--scale={ratio}",
            f"--out={ratio}.csv",
            f"--rig={ratio}.toml",
        )
        given = {
            "sea.full_scale": True,
            "law.full_scale": True,
            "sea.height": 1.0,
            "sea.period": 7,
            "scale.density": 1025,
        }
        settings = flags(IDEAL | given | reactive(4e5, -2e5))
        results.append(pto_json("run", f"{ratio}.toml", *settings, "--duration=40", f"--out=run{ratio}")["full_scale"])
    small, large = ({**result, **result["axes"][0]} for result in results)
    for key in ("mean_power_w", "peak_power_w", "peak_to_average", "rms_velocity", "realised_damping"):
        assert small[key] == pytest.approx(large[key], rel=0.005)
    assert (small["damping"], small["stiffness"]) == pytest.approx((4e5, -2e5))
    assert pto_json("run", "run40")["full_scale"]["mean_power_w"] == large["mean_power_w"]

    pto("export", "run40", "full.csv", "--full-scale")
    with Path("full.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert float(rows[-1]["time [s]"]) == pytest.approx(40 * 40**0.5, rel=1e-3)
    assert float(rows[20_000]["damping [N s/m]"]) == pytest.approx(4e5)


@pytest.mark.slow
def test_identification_finds_the_plant_and_its_table_predicts_an_irregular_sea():
    found = pto_json("identify", "wavestar", "--multisine", "--periods=11", "--out=found")
    own, table = read_coefficients(OWN_TABLE), read_coefficients(Path(found["table"]))
    assert table.omega == pytest.approx(np.linspace(np.pi, 8.256, 13), abs=1e-3)
    for name in ("added_mass", "radiation_damping"):
        assert getattr(table, name) == pytest.approx(np.interp(table.omega, own.omega, getattr(own, name)), rel=0.05)
    assert table.excitation == pytest.approx(own.excitation_at(table.omega), rel=0.02)
    assert max(found["radiation"]["mape"], found["diffraction"]["mape"]) < 3
    for test, key in (("static", "stiffness"), ("decay", "natural_period"), ("decay", "damping_ratio")):
        assert found[test][key] == pytest.approx(found[test][f"predicted_{key}"], rel=0.03)
    sea = jonswap(0.0625, 1.412)
    plant = ptoemu.run("wavestar", overrides=sea).summary["mean_power_w"]
    assert predicted(sea, found["rig"])["mean_power_w"] == pytest.approx(plant, rel=0.05)
    assert ptoemu.run(found["rig"], overrides=sea).summary["mean_power_w"] == pytest.approx(plant, rel=0.05)


def test_diffraction_on_hardware_needs_a_gauge_and_its_place():
    assert "has no wave gauge" in pto("identify", "wavestar-cia402", "--emulate", status=2).stderr


@pytest.mark.slow
def test_the_guide_leads_from_a_solver_file_to_a_run(tmp_path):
    shutil.copy(shared("data/bem/sphere_wamit/sphere.out"), tmp_path)
    guide = re.search(r"```sh\n(.*?)```", (ROOT / "docs" / "own-model.md").read_text(), re.S)[1].splitlines()
    shown = [pto(*shlex.split(line)[1:]).stdout for line in guide]
    theory, run = (float(re.search(r"Mean absorbed power +([\d.]+)", text)[1]) for text in shown[1:3])
    assert len(guide) <= 5
    assert run == pytest.approx(theory, rel=0.03)


def test_waves_at_an_angle_give_a_surging_body_less_under_every_control():
    head_on, oblique = (predicted({"body.mode": "surge", "sea.direction": angle})["axes"][0] for angle in (0, 60))
    assert oblique["mean_power_w"] == pytest.approx(head_on["mean_power_w"] / 4)
    for key in ("power_w", "resistive_power_w", "conjugate_power_w", "capture_width_bound"):
        assert oblique["at_sea"][key] == pytest.approx(head_on["at_sea"][key] / 4)


def test_a_record_at_full_scale_is_the_wave_that_it_holds():
    time = np.arange(0, 300, 0.2)
    np.savetxt(
        "buoy.csv", np.column_stack([time, np.sin(2 * np.pi * time / 7.5)]), header="time elevation", comments=""
    )
    record = predicted({"sea.full_scale": True, "sea.kind": "record", "sea.file": "buoy.csv"})["axes"][0]
    regular = predicted({"sea.full_scale": True, "sea.height": 2, "sea.period": 7.5})["axes"][0]
    assert record["mean_power_w"] == pytest.approx(regular["mean_power_w"], rel=1e-3)
    for key in ("peak_stroke", "peak_motor_force"):
        assert record[key] == pytest.approx(regular[key], rel=0.05)


@pytest.mark.parametrize(
    "source",
    [
        ["sphere_nemoh_v3.0.2", "--dof=surge", "--scale=20"],
        slow(["sphere_capytaine", "--dof=pitch", "--scale=30", "--density=998"]),
        slow(["rm3_capytaine", "--dof=9", "--scale=50"]),
        ["wavestar_wamit", "--hinge=-0.438,0.302", "--inertia=1.04", "--stiffness=92.33"],
    ],
)
def test_a_starter_rig_runs_as_it_stands(source):
    pto("hydro", shared(f"data/bem/{source[0]}"), *source[1:], "--rig=rig.toml")
    run, theory = ptoemu.run("rig.toml", duration=30).summary, predicted(rig="rig.toml")
    assert run["outcome"] == "completed"
    assert run["mean_power_w"] == pytest.approx(theory["mean_power_w"], rel=0.1)
    assert theory["full_scale"]["sea"]["hm0"] < 6
