"""The commands that work on a bus: their options, exit statuses and output for programs."""

import json
import subprocess
import sys
from contextlib import closing

import pytest

from released import (ANY_PORT, NODES, PATIENT, PULLER, STORED, assert_holds, bus_of, by, get, play,
                      served, write)
from support.can_client import Client, free_address
from support.tool import Process, em27

RATE = ["--bitrate", "250k"]
CHECKS = {
    "canopen": """sdo.answers sdo.frames sdo.transfers sdo.aborts node.identity nmt.boot-up
        nmt.states nmt.silence heartbeat.period heartbeat.frames emcy.frames tpdo.sync tpdo.length
        tpdo.content tpdo.types tpdo.switch rpdo.effect rpdo.long rpdo.short""",
    "profile": """profile.kind object.presence object.size object.access object.range object.limits
        object.length pdo.records pdo.identifiers pdo.sub-index-4 pdo.mapping pdo.mapping-count
        pdo.defaults word.options word.reserved-bits speed.echo""",
    "eds": "eds.device eds.defaults eds.profile",
    "motion": """motion.defaults motion.limits motion.heights motion.start motion.stop
        motion.prevention motion.speed motion.lost-master""",
    "afterwards": "node.put-back",
}


@pytest.fixture
def bus(start):
    """The built-in line's machines, with no master."""
    return served(start, "--no-master")


@pytest.fixture(scope="module")
def running():
    """The same with their master, once it has booted them."""
    with closing(Process("sim", "--serve", ANY_PORT)) as line:
        line.type("expect table.state == operational within 1min\nsay all have booted")
        line.wait_for("all have booted")
        yield bus_of(line)


def test_scan(bus):
    result = json.loads(em27("scan", "--bus", bus, *RATE, "--format", "json").stdout)
    assert_holds(result, {"bus": bus, "bitrate": 250000, "master_active": False})
    nodes = by("node", result["nodes"])
    assert_holds(nodes, {node: {"kind": kind} for kind, node in NODES.items()})
    assert_holds(nodes[5], {
        "guessed_kind": None, "state": "pre-operational", "device_type": 420, "error_register": 0,
        "vendor_id": int, "product_code": 1, "revision": int, "serial_number": int, "name": str,
        "software_version": str})
    assert {"speed_measuring", "function_3"} <= set(nodes[5]["options"])


def test_scan_writes_a_line_file(running, tmp_path):
    found = em27("scan", "--bus", running, "--force", "--timeout", "1s", "--format", "line").stdout
    play("expect 5.kind == puller\n", write(tmp_path / "line.ini", found))


def test_scan_only_listens(running):
    result = json.loads(em27("scan", "--bus", running, "--listen-only", "--format", "json").stdout)
    assert result["master_active"] is True
    assert_holds(by("node", result["nodes"])[4], {
        "state": "operational", "name": None, "guessed_kind": "calibration-table"})


def test_set_and_get_by_name(bus):
    options = [*RATE, "--kind", "puller", "--layout", "confirmed"]
    em27("set", "--bus", bus, *options, *PATIENT, 5, "speed_set", "6", "m/min")
    em27("set", "--bus", bus, *options, *PATIENT, 5, "control_word", "drive_stop,clamp_open")
    assert_holds(get(bus, *options, 5, "speed_set"), {
        "name": "speed_set", "index": 0x6002, "sub": 0, "value": 20, "unit": "%", "raw": 2000,
        "speed": 6, "speed_unit": "m/min"})
    word = get(bus, "--layout", STORED / "swapped.layout", 5, "control_word")
    assert word["value"] == 5 and set(word["signals"]) == {"drive_start", "clamp_open"}


def test_set_and_get_by_address_and_from_an_eds(start, bus):
    sheet = ["--eds", STORED / "saw.eds"]
    start("device", *sheet, "--node", 7, "--bus", bus)
    em27("set", "--bus", bus, *PATIENT, *sheet, 7, "cut_length_mm", 5000)
    em27("set", "--bus", bus, *PATIENT, "--layout", "confirmed", "--type", "i32", 7, "0x2002:0", -2)
    assert get(bus, "--type", "u32", 7, "0x2002")["value"] == 0xFFFFFFFE
    assert_holds(by("name", get(bus, *sheet, 7)), {
        "cut_length_mm": {"value": 5000}, "pipe_speed_mm_min": {"value": -2}})


def test_a_list_gives_the_abort_of_a_refused_object(bus):
    em27("set", "--bus", bus, *PATIENT, 5, "heights_in_use", 0)
    assert by("name", get(bus, 5))["height_1"]["abort"] == 0x08000022


@pytest.mark.parametrize("name", "u8 u16 u32 u64 i8 i16 i32 i64 r32 r64 text bytes".split())
def test_types_are_known(name):
    """The closed port is found only once the arguments have passed."""
    closed = free_address()
    assert closed in em27("get", "--bus", closed, "--type", name, 5, "0x2000", status=2).stderr


@pytest.mark.parametrize("command, state", [
    ("start", 0x05), ("stop", 0x04), ("pre-operational", 0x7F), ("reset-node", 0x00),
    ("reset-communication", 0x00)])
def test_nmt(bus, command, state):
    with Client.connect(bus) as client:
        client.expect(0x705, lambda data: data == b"\x7F")
        em27("nmt", "--bus", bus, *RATE, "all" if command == "start" else 5, command)
        client.expect(0x705, lambda data: data[0] == state)


def test_lss_gives_a_node_id(start, bus):
    start("device", "puller", "--node", "none", "--bus", bus).wait_for(".")
    identity = em27("lss", "--bus", bus, *RATE).stdout.split()[0]
    assert [int(part, 0) for part in identity.split(":")][1] == 1
    em27("lss", "--bus", bus, "--identity", identity, "--node", 20, "--no-store")
    assert get(bus, 20, "product_code")["value"] == 1


def test_lss_changes_a_node_id(bus):
    em27("lss", "--bus", bus, "--from", 6, "--node", 21, "--new-bitrate", "500k", "--force",
         "--timeout", "1s")
    assert get(bus, 21, "product_code")["value"] == 2


@pytest.mark.parametrize("master, status, arguments", [
    (False, 0, "get 5 drive_run --format text"),
    (False, 0, "set 5 save_all save"),
    (False, 0, "set 5 restore_all load"),
    (False, 0, "set 5 tpdo_1_cob_id off"),
    (False, 1, "get 5 0x2FFF"),
    (False, 1, "get 99 0x1000 --timeout 50ms"),
    (False, 2, "get 5 no_such_name"),
    (False, 2, "set 5 control_word 1"),
    (False, 2, "check --node 5 --allow-motion --layout confirmed"),
    (False, 1, "run"),
    (True, 1, "get 5 0x1000"),
    (True, 0, "get 5 0x1000 --force --bitrate auto"),
    (True, 0, "set 5 0x6005 50 --force"),
    (True, 0, "nmt 5 start --force"),
    (True, 0, "scan --format text"),
    (True, 1, "run"),
    (True, 2, "check --node 5"),
])
def test_exit_status(request, master, status, arguments):
    em27(*arguments.split(), "--bus", request.getfixturevalue("running" if master else "bus"),
         input="" if master else "expect extruder.run == 1\nquit\n", status=status)


@pytest.mark.parametrize("motion", [
    [], pytest.param(["--allow-motion", "--yes"], marks=pytest.mark.heavy)])
def test_check_of_a_device(start, tmp_path, motion):
    line = write(tmp_path / "line.ini", PULLER + "sim.scaling_factor = 5000\n")
    sheet = write(tmp_path / "puller.eds", em27("eds", "haul-off", "--line", line).stdout)
    result = em27("check", "--bus", served(start, line, "--no-master"), *RATE, "--node", 5,
                  "--kind", "puller", "--eds", sheet, "--layout", "confirmed",
                  *motion, "--timeout", "500ms", "--format", "json", timeout=180)
    report = json.loads(result.stdout)
    assert_holds(report, {"node": 5, "kind": "puller", "passed": True})
    checks = by("name", report["checks"])
    assert_holds(checks, {name: {"group": group}
                          for group, names in CHECKS.items() for name in names.split()})
    assert checks["eds.device"]["verdict"] == "pass"
    assert checks["motion.start"]["verdict"] == ("pass" if motion else "not_tested")


@pytest.mark.heavy
@pytest.mark.parametrize("node, name", [(3, "motion.ramp"), (4, "tpdo.third")])
def test_checks_of_one_kind_alone(bus, node, name):
    report = em27("check", "--bus", bus, "--node", node, "--format", "json", timeout=180).stdout
    assert name in by("name", json.loads(report)["checks"])


def test_run_drives_simulated_devices_with_no_line_file(start, tmp_path):
    """They need neither a confirmed layout nor a vendor-ID, on whichever kind of bus."""
    line = write(tmp_path / "line.ini", "[haul-off]\nkind = puller\nnode = 5\n")
    bus = served(start, line, "--no-master", address="socketcand://127.0.0.1:0/can0")
    start("device", "corrugator", "--node", 6, "--bus", bus).wait_for(".")
    script = write(tmp_path / "start.script", "line start\nexpect puller-5.drive_run == 1 within "
                   "1min\nexpect corrugator-6.drive_run == 1 within 1min\nquit\n")
    em27("run", "--bus", bus, "--script", script)


def test_device_takes_a_layout(bus):
    for status, layout in [(0, ["--layout", STORED / "swapped.layout"]), (1, [])]:
        em27("device", "puller", "--node", 8, "--bus", bus, *layout, "--script", "-",
             input="expect device_type == 0x000701A4\nquit\n", status=status)


@pytest.mark.parametrize("command", ["run", "device", "monitor"])
def test_the_options_of_a_command_that_stays(request, command, tmp_path):
    line = write(tmp_path / "line.ini", PULLER.replace("5", "8" if command == "device" else "5"))
    arguments, expectation = {
        "run": ([line], "haul-off.speed_set == 6 m/min"),
        "device": (["haul-off", "--line", line], "speed_measuring == 0"),
        "monitor": (["--line", line], "haul-off.drive_ready == 1")}[command]
    script = write(tmp_path / "script", f"expect {expectation} within 1min\nsay all is well\nquit")
    log = write(tmp_path / "log", "an older log\n")
    result = em27(command, *arguments, "--bus",
                  request.getfixturevalue("running" if command == "monitor" else "bus"), *RATE,
                  "--script", script, "--for", "1min", "--plain", "--log", log, "--rotate", "1MB",
                  "--keep", 1)
    assert "all is well" in result.stdout
    assert (tmp_path / "log.1").read_text() == "an older log\n"
    em27("decode", log)


@pytest.mark.parametrize("options, sign", [
    ("text", "080#"), ("jsonl", '"service"'), ("events", "table"), ("html", "<html"),
    ("csv --every 100ms --decimal-comma", "time;")])
def test_the_formats_of_monitor(running, options, sign):
    assert sign in em27("monitor", "--bus", running, "--for", "500ms", "--format",
                        *options.split()).stdout


def test_realtime(bus):
    probe = "import os; os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(40))"
    allowed = subprocess.run([sys.executable, "-c", probe], capture_output=True).returncode == 0
    for command in [["sim"], ["run", "--bus", bus]]:
        result = em27(*command, "--realtime", "--for", "50ms", status=0 if allowed else 2)
        assert allowed or "ulimit" in result.stderr
