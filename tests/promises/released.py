"""What the tests of the promises share."""

import json
from pathlib import Path

from support.tool import em27

STORED = Path(__file__).parent / "stored"
NODES = {"coextruder-simple": 2, "coextruder-advanced": 3, "calibration-table": 4, "puller": 5,
         "corrugator": 6}  # of the built-in line
PATIENT = ["--timeout", "5s"]  # for a busy computer
ANY_PORT = "slcan://127.0.0.1:0"
NUMBER = (int, float)
PULLER = "[haul-off]\nkind = puller\nnode = 5\nspeed = 6 m/min\nsim.options = none\n"


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def play(script, *arguments, **options):
    """Runs commands on the virtual clock."""
    return em27("sim", *arguments, "--fast", "--script", "-", input=script, **options)


def bus_of(process):
    return process.wait_for(r"\w+://127\.0\.0\.1:\d+(/can0)?(?=\s)")[0]


def served(start, *arguments, address=ANY_PORT):
    """Starts a simulation, and returns the address of its bus."""
    return bus_of(start("sim", *arguments, "--serve", address))


def get(bus, *arguments):
    return json.loads(em27("get", "--bus", bus, "--format", "json", *PATIENT, *arguments).stdout)


def assert_holds(actual, expected, path="it"):
    """`actual` may have more keys than `expected`, where a type stands for any value of it."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in actual, f"{path} lacks {key}"
            assert_holds(actual[key], value, f"{path}.{key}")
    elif isinstance(expected, (type, tuple)):
        assert isinstance(actual, expected), f"{path} is {actual!r}"
    else:
        assert actual == expected, f"{path} is {actual!r}, not {expected!r}"
        assert isinstance(actual, bool) == isinstance(expected, bool), f"{path} is {actual!r}"


def by(key, objects):
    return {each[key]: each for each in objects}
