"""The commands that need no bus: their options, exit statuses and output for programs."""

import csv
import gzip
import json
import os
import re
from xml.etree import ElementTree

import pytest

from released import NODES, NUMBER, PULLER, STORED, assert_holds, by, play, write
from support.tool import em27

COMMANDS = "check decode device eds get layout lss monitor nmt run scan set sim".split()
LOG = STORED / "fault.log"

# Each frame follows the stored log, in which node 5 is a puller with a set maximum of 30 m/min.
FRAMES = [
    ("000#0105", {"service": "nmt", "node": 5, "code": 1, "text": str}),
    ("080#", {"service": "sync", "id": 0x80, "data": "", "channel": "can0", "time": 2}),
    ("100#000000000000", {"service": "time"}),
    ("085#00FF010000000000", {"service": "emcy", "code": 0xFF00}),
    ("185#0700D007480D", {
        "service": "tpdo", "pdo": 1, "node": 5, "device": "puller-5", "kind": "puller",
        "guessed": False, "values": {"speed_actual": 6, "load_actual": 34, "drive_run": 1},
        "units": {"speed_actual": "m/min", "load_actual": "%"}}),
    ("185#07", {"service": "tpdo", "too_short": True}),
    ("205#4000E8030000", {"service": "rpdo", "values": {"speed_set": 3, "extruder_run": 1}}),
    ("605#2B056000F4010000", {"service": "sdo_request", "index": 0x6005, "sub": 0, "write": True,
                              "object": "speed_step", "values": dict}),
    ("585#8005600031000906", {"service": "sdo_response", "abort": 0x06090031}),
    ("605#4009100000000000", {"write": False}),
    ("585#4B09100041420000", {"string": "AB"}),
    ("605#2B41600007000000", {"values": {"0x6041:0": 7}}),
    ("605#2100200005000000", {}),
    ("585#6000200000000000", {}),
    ("605#050102030405FFFF", {"bytes": "0102030405"}),
    ("705#05", {"service": "heartbeat", "code": 5}),
    ("705#R1", {"remote": True, "length": 1}),
    ("705#00", {"service": "boot_up"}),
    ("7E5#0401000000000000", {"service": "lss"}),
    ("12345678#01", {"service": "other", "extended": True}),
    ("123##10102", {"fd": True}),
    ("20000040#0000000000000000", {"service": "error", "id": 0x40}),
]


def decode(*arguments, **options):
    return em27("decode", *arguments, **options).stdout


def frames_of(*arguments, **options):
    return [json.loads(line)
            for line in decode(*arguments, "--format", "jsonl", **options).splitlines()]


def test_the_tool_itself():
    assert re.search(r"\d+\.\d+\.\d+", em27("--version").stdout)
    assert set(COMMANDS) <= set(em27("--help").stdout.split())
    em27("no-such-command", status=2)
    for command in COMMANDS:
        assert command in em27(command, "--help").stdout
        em27(command, "--no-such-option", status=2)


@pytest.mark.parametrize("status, arguments, text", [
    (0, "sim --fast", "wait 1s"),
    (0, "sim --fast --plain --for 2s --script -", "wait 1h"),
    (0, "sim --fast --no-master --script -", "puller fault on\nexpect puller.fault == 1 within 1s"),
    (0, "sim --fast --script -", "puller drive_stop on\npuller start"),
    (1, "sim --fast --script -", "expect extruder.run == 1"),
    (1, "sim --fast --script - --for 2s", "expect extruder.run == 1 within 1h"),
    (2, "sim --fast --script -", "line dance"),
    (2, "sim no-such.ini", ""),
    (2, "run", ""),
    (0, "decode -", "(1.0) can0 080#\n"),
    (1, "decode", "(1.0) can0 080#\n(1.1) can0 08?#\n(1.2) can0 080#\n"),
    (2, "decode", "This is no log.\n"),
    (2, "decode no-such.log", ""),
    (2, "decode --channel can1", "(1.0) can0 080#\n"),
    (1, "check --log -", LOG.read_text() + "(1.4) can0 185#07\n"),
    (2, "check --log no-such.log", ""),
    (2, "eds saw", ""),
    (2, "layout puller no-such.layout", ""),
], ids=lambda value: str(value)[:30])
def test_exit_status(status, arguments, text, tmp_path):
    em27(*arguments.split(), input=text, status=status, cwd=tmp_path)


def test_json_lines():
    log = LOG.read_text() + "".join(f"(2.0) can0 {frame}\n" for frame, _ in FRAMES)
    for actual, (frame, expected) in zip(frames_of(input=log)[-len(FRAMES):], FRAMES):
        assert_holds(actual, expected, frame)
    dated, = frames_of(input="date Sun Sep 9 12:00:00 2001\nbase hex timestamps absolute\n"
                       "0.500000 1 80 Rx d 0\n")
    assert dated["time"] == 0.5 and dated["date"].startswith("2001-09-09")


def test_decode_takes_a_line_file_a_channel_and_gzip(tmp_path):
    packed = tmp_path / "log"
    packed.write_bytes(gzip.compress(LOG.read_bytes() + b"(2.0) can1 080#\n"))
    frames = frames_of(packed, "--channel", "can0", "--line", write(tmp_path / "line.ini", PULLER))
    assert {frame["channel"] for frame in frames} == {"can0"}
    assert by("id", frames)[0x185]["device"] == "haul-off"


def test_the_other_formats_of_decode():
    frames = LOG.read_text().splitlines()
    assert decode(LOG) == decode(LOG, "--format", "text")
    assert len(decode(LOG).splitlines()) >= len(frames)
    assert "puller-5" in decode(LOG, "--format", "events")
    assert "<html" in decode(LOG, "--format", "html")

    table = decode(LOG, "--format", "csv", "--every", "500ms", "--decimal-comma")
    rows = list(csv.DictReader(table.splitlines(), delimiter=";"))
    assert len(rows) == 3 and re.fullmatch(r"1,\d+", rows[-1]["puller-5.speed_actual [m/min]"])
    dated = decode("--format", "csv", input=LOG.read_text().replace("(", "(100003680"))
    assert {"time", "date"} <= set(dated.splitlines()[0].split(","))


def test_check_of_a_log(tmp_path):
    names = {"log.sync", "log.pdo-length", "log.buttons", "log.range", "log.ramp",
             "log.reserved-bits"}
    arguments = ["check", "--log", LOG, "--line", write(tmp_path / "line.ini", PULLER),
                 "--channel", "can0"]
    report = json.loads(em27(*arguments, "--format", "json").stdout)
    assert_holds(report, {"subject": str, "passed": True, "incomplete": None, "never_tested": list,
                          "summary": {"pass": int, "fail": 0, "note": int, "not_tested": int}})
    assert_holds(by("name", report["checks"]), {name: {"group": "log"} for name in names})
    assert_holds(by("name", report["checks"])["log.ramp"], {"verdict": "not_tested"})

    suite = ElementTree.fromstring(em27(*arguments, "--format", "junit").stdout)
    assert names <= {case.get("name") for case in suite.iter("testcase")}
    brief = em27(*arguments, "--format", "text").stdout
    assert len(em27(*arguments, "--verbose").stdout) > len(brief)

    damaged = LOG.read_text() + "(1.4) can0 185#07\n(1.42) can0 205#4000D007000000\n"
    report = json.loads(em27("check", "--log", "-", "--format", "json", input=damaged,
                             status=1).stdout)
    check = by("name", report["checks"])["log.pdo-length"]
    assert_holds(check, {"title": str, "verdict": "fail"})
    findings = by("verdict", check["findings"])
    assert_holds(findings, {"note": dict, "fail": {"part": str, "clause": str, "expected": str,
                                                   "seen": str}})
    assert_holds(findings["fail"]["frames"][-1], {"time": NUMBER, "frame": "185#07", "sent": False})


def test_eds():
    for kind in NODES:
        assert "[6020]" in em27("eds", kind).stdout
    sheet = em27("eds", "puller", "--layout", STORED / "swapped.layout",
                 env={**os.environ, "SOURCE_DATE_EPOCH": "1000036800"}).stdout
    assert "=0x000701A4" in sheet and "CreationDate=09-09-2001" in sheet


def test_layout_as_c():
    assert "em27_layout corrugator_layout" in em27("layout", "corrugator", "--format", "c").stdout
    assert "em27_layout mine" in em27("layout", "puller", "--format", "c", "--name", "mine").stdout


def test_a_log_rotates(tmp_path):
    play("wait 10s\n", "--log", tmp_path / "line.log", "--rotate", "64kB", "--keep", 2)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "line.log", "line.log.1", "line.log.2"]
