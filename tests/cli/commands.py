"""Ways to run the command line."""

import json
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import patch

from click.testing import CliRunner

from ipotts.cli import main
from ipotts.workflows.rehearsal import STAGES


def invoke(line):
    with patch.dict(STAGES, clear=True):  # the tests leave no spare core to compile on
        return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def succeed(line):
    """Run with --json, and return the summary."""
    outcome = invoke(f"{line} --json")
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout)


def refuse(line):
    """Check for status 2, one line and untouched files, and return the line."""
    before = _files()
    outcome = invoke(line)
    assert (outcome.exit_code, outcome.stdout) == (2, ""), outcome.stderr
    assert len(outcome.stderr.splitlines()) == 1, outcome.stderr
    assert _files() == before
    return outcome.stderr


def start(line, before="", **environment):
    """Start a process of its own, which first runs the Python code `before`."""
    code = f"{before}\nfrom ipotts.cli import main\nmain(prog_name='ipotts')"
    return subprocess.Popen(
        [sys.executable, "-c", code, *shlex.split(line)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
    )


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.01)


def _files():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
