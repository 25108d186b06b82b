"""Fixtures for all tests that use em27 from outside. Their helpers are in blackbox/support."""

import os
from pathlib import Path

import pytest

from support.tool import Process


@pytest.fixture
def start():
    """start("sim", "--for", "5s") runs em27 in the background until the test ends."""
    processes = []

    def start_process(*arguments, **options):
        processes.append(Process(*arguments, **options))
        return processes[-1]

    yield start_process
    for process in processes:
        process.close()


@pytest.fixture
def samples():
    """The folder of third-party files, which keep their own licences and are not shipped."""
    if not os.environ.get("EM27_SAMPLES"):
        pytest.skip("EM27_SAMPLES does not name a folder of third-party logs and EDS files")
    return Path(os.environ["EM27_SAMPLES"])
