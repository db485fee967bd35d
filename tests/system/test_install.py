"""What a user gets from pip, away from the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="This is no git checkout.")
def test_a_wheel_built_from_a_git_url_works_outside_the_checkout(tmp_path):
    def python(*arguments):
        settings = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        command = [sys.executable, *map(str, arguments)]
        result = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout

    offline = "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"
    python("-m", "pip", "install", *offline, "--target", "site", f"git+{ROOT.as_uri()}")
    where = python("-c", "import wpmec.bench.templates as t; print(t.template_path('sim-demo'))")
    assert Path(where.strip()).is_relative_to(tmp_path)
    wpmec = tmp_path / "site" / "bin" / "wpmec"
    assert python(wpmec, "--version").startswith("wpmec 0.")
    python(wpmec, "init", "pluto-2x2", "bench.yaml")
    python(wpmec, "demo", "--blocks", 2, "--out", "run")
    python(wpmec, "report", "run")
    assert (tmp_path / "bench.yaml").exists()
    assert "<img" in (tmp_path / "run" / "report.html").read_text()


def test_the_shell_completes_commands(tmp_path):
    asking = {
        "_WPMEC_COMPLETE": "complete_bash",
        "COMP_WORDS": "wpmec calibrate r",
        "COMP_CWORD": "2",
    }
    command = [sys.executable, "-m", "wpmec_tools"]
    result = subprocess.run(command, env=os.environ | asking, capture_output=True, text=True)
    assert sorted(result.stdout.split()) == ["reciprocity", "rx"]
