"""The package works when installed on its own, away from the checkout.

Each test makes a clean environment, and fetches the dependencies with pip.
"""

import json
import os
import re
import subprocess
import sys

import pytest

from booktools.notebooks import ROOT
from booktools.portable import build_wheel


def run(*command, cwd):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def git_url(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("This copy of the project is not a git repository.")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("origin", [build_wheel, git_url])
def test_the_installed_package_runs_the_ledger_and_the_readme(origin, tmp_path):
    run(sys.executable, "-m", "venv", "environment", cwd=tmp_path)
    python = tmp_path / "environment" / "bin" / "python"
    pins = ["--constraint", ROOT / "requirements.txt"]
    run(python, "-m", "pip", "install", "--no-compile", *pins, origin(tmp_path), cwd=tmp_path)
    empty = tmp_path / "empty"
    empty.mkdir()

    ledger = run(python, "-m", "relib", cwd=empty)
    assert all(name in ledger for name in ("Ohashi", "Pijnenburg", "Kodama", "Zhao"))

    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = re.search(r"^```python\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)[1]
    printed = run(python, "-W", "error", "-c", example, cwd=empty)
    assert printed.strip()
    for line in printed.splitlines():
        assert line in readme, "The README must show what its example prints."

    [package] = tmp_path.glob("environment/lib/*/site-packages/relib")
    assert (package / "py.typed").exists()
    run(python, "-W", "error", "-c", "import relib.plotting as p; p.use_style()", cwd=empty)
    assert not (package.parent / "booktools").exists()
    listed = json.loads(run(python, "-m", "pip", "list", "--format=json", cwd=empty))
    tools = re.compile("jupyter|sphinx|ipy|nb|pytest|playwright", re.IGNORECASE)
    assert [entry["name"] for entry in listed if tools.match(entry["name"])] == []
