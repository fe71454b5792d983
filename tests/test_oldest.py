import os
import subprocess
import sys
import tomllib

import pytest
from support import ROOT


@pytest.mark.slow
def test_it_works_with_the_oldest_versions_that_it_allows():
    def run(*command):
        done = subprocess.run(command, capture_output=True, text=True, timeout=800, env=os.environ | {"PYTHONPATH": ""})
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(sys.executable, "-m", "venv", "env")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    oldest = [requirement.replace(">=", "==") for requirement in project["dependencies"]]
    run("env/bin/pip", "install", ROOT, *oldest, "pytest", "pytest-timeout", "hypothesis", "pandas", "xarray")
    parts = ["config/test_sweeps.py", "input", "plots/test_plots.py", "ensemble/test_keeping_true.py"]
    parts += ["storage/test_format_1.py", "storage/test_format_2.py"]
    assert "passed" in run("env/bin/pytest", "-q", "-p", "no:cacheprovider", *(ROOT / "tests" / part for part in parts))
    run("env/bin/pyslab", "run", "fast-front", "-o", "run.h5")
    run("env/bin/pyslab", "report", "run.h5", "-o", "run.html")
