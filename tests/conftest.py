import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from helpers import pto
from hypothesis import Phase, settings

# No shrinking: it can take minutes, and the seeded case repeats as it is.
settings.register_profile(
    "seeded", derandomize=True, max_examples=60, deadline=None, database=None, phases=[Phase.generate]
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _away_from_the_users_motors(tmp_path_factory):
    """For fixtures that outlast a test."""
    os.environ["PTOEMU_STATE_DIR"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PTOEMU_STATE_DIR", f"{tmp_path}-state")  # beside it, since some tests want it empty


@pytest.fixture(scope="session")
def finished_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished") / "run"
    pto("run", "wavestar", "--duration", 15, "--out", folder)
    return folder
