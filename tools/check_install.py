"""Install into a new environment, from a wheel or from this clone's git URL, and use it from an empty folder."""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
USES = [
    "run wavestar --duration 10 --out first",
    "run wavestar-cia402 --emulate --duration 2 --set sim.lockstep=true --set loop.rate_hz=200",
    "run wavestar --console --duration 0.5 --set loop.rate_hz=100 --set safety.longest_gap=5",
    "report first",
    "campaign aalborg --estimate",
]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch, source = Path(name), f"git+{ROOT.as_uri()}"
        if sys.argv[1:] != ["git"]:
            subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", scratch, ROOT], check=True)
            source = str(next(scratch.glob("*.whl")))
        venv.create(scratch / "venv")
        scripts = scratch / "venv" / ("Scripts" if sys.platform == "win32" else "bin")
        subprocess.run([*PIP, "--python", scripts / "python", "install", "--no-compile", source], check=True)
        (scratch / "empty").mkdir()
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        for use in USES:
            command = [scripts / "pto", *use.split(), "--json"]
            done = subprocess.run(command, cwd=scratch / "empty", env=environment, capture_output=True, text=True)
            if done.returncode or json.loads(done.stdout).get("outcome", "completed") != "completed":
                sys.exit(f"pto {use}: {done.stderr}")
        print(f"{Path(source).name} installs and runs.")
