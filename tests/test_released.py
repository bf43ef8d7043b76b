"""What users stored with a release opens, whole, in this one. The files in released/ are never edited."""

import json

import numpy as np
import pytest
from helpers import ROOT

import ptoemu

RUN = ROOT / "tests" / "released" / "run-1"


def test_a_run_folder_replays_exactly_and_exports():
    assert ptoemu.replay(RUN, RUN).summary["replay"]["max_command_difference"] < 1e-9
    assert len(np.genfromtxt(ptoemu.export(RUN, "run.csv"), delimiter=",", skip_header=1)) == 60


def flat(value, path=""):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else None
    return (
        {path: value}
        if items is None
        else {k: v for key, item in items for k, v in flat(item, f"{path}/{key}").items()}
    )


def test_its_settings_give_the_same_summary_under_the_same_keys():
    then, now = flat(json.loads((RUN / "summary.json").read_text())), flat(ptoemu.run(RUN).summary)
    for key, value in ((key, value) for key, value in then.items() if "wall_s" not in key):
        assert now[key] == (pytest.approx(value, rel=1e-5, abs=1e-9) if isinstance(value, float) else value), key
