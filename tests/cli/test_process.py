"""A command's own process ends early, and loses nothing by it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from geoch4 import read_result
from tests.commands import python, write_study
from tests.conftest import ROOT

FULL = Path("/dev/full")


def command(*arguments, **options):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    line = [sys.executable, "-m", "geoch4", *map(str, arguments)]
    return subprocess.run(line, cwd=ROOT, env=environment, text=True, check=False, **options)


def test_output_and_files_are_whole_and_exit_codes_hold(tmp_path):
    study, out = write_study(tmp_path, "run.draws = 100\n"), tmp_path / "out"
    done = command("run", study, "--out", out, "--no-report", capture_output=True)
    assert (done.returncode, "Synthetic data." in done.stdout, done.stdout[-1]) == (0, True, "\n")
    assert sorted(path.name for path in out.iterdir()) == ["inventory.gpkg", "inventory.qgz", "summary.json"]
    assert read_result(out).total.ch4_t > 0
    assert command("run", tmp_path / "none.toml", "--out", out, capture_output=True).returncode == 2


@pytest.mark.skipif(not FULL.exists(), reason="Needs a device that is always full.")
def test_output_that_cannot_be_written_is_no_success():
    with FULL.open("w") as full:
        assert command("--version", stdout=full, stderr=subprocess.DEVNULL).returncode != 0


@pytest.mark.skipif(os.name != "posix", reason="Closes a stream as only POSIX can.")
def test_a_closed_output_is_no_fault():
    done = command("--version", stderr=subprocess.PIPE, preexec_fn=lambda: os.close(1))
    assert (done.returncode, done.stderr) == (0, "")


CALLER = """
import atexit, sys
atexit.register(print, "the caller's handler")
from geoch4.cli import main
try:
    main()
finally:
    sys.exit(7)
"""


def test_a_program_that_calls_the_command_keeps_its_own_end():
    done = python(CALLER, "--version")
    assert (done.returncode, done.stdout.splitlines()[-1]) == (7, "the caller's handler")


DEFERRED = """
import sys
from geoch4.cli.process import defer_numpy_tools
defer_numpy_tools()
import numpy, scipy.special
print("numpy.f2py.crackfortran" in sys.modules)
from numpy.testing import assert_allclose
print(assert_allclose is numpy.testing.assert_allclose)
"""


def test_numpys_tools_are_loaded_when_they_are_used():
    assert python(DEFERRED).stdout.split() == ["False", "True"]
