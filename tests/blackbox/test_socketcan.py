"""Runs kernel_cases.py on a real kernel."""

from pathlib import Path

import pytest

from support.uml import run_in_kernel


@pytest.mark.heavy
def test_socketcan_under_user_mode_linux(tmp_path):
    output = run_in_kernel(Path(__file__).with_name("kernel_cases.py"), tmp_path)
    assert " passed" in output and "skipped" not in output
