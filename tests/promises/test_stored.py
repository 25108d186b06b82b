"""The files of stored/ open whole. The tool of a85985b wrote or read each; never write them anew.

programs/parameters.c opens firmware.parameters, and programs/master.c compiles swapped.inc.
"""

import configparser
import json
import shutil

import pytest

from released import NODES, PULLER, STORED, assert_holds, by, get, play, served, write
from support.tool import em27


def sections(text):
    parser = configparser.ConfigParser(interpolation=None)
    parser.read_string(text)
    return {name: dict(parser[name]) for name in parser.sections()}


def test_a_script_with_every_command():
    result = em27("sim", "--fast", "--script", STORED / "every-command.script")
    assert "the end is reached" in result.stdout and result.stderr == ""


def test_a_line_file_with_every_key(tmp_path):
    log = tmp_path / "line.log"
    em27("sim", STORED / "every-key.ini", "--fast", "--script", STORED / "every-key.script",
         "--log", log)
    frames = [line.split()[2] for line in log.read_text().splitlines()]
    # The swapped layout starts the haul-off with bit 0, and gives its fault the code FF11h.
    assert {"709#05", "205#0100", "085#11FF"} <= {frame[:8] for frame in frames}
    sheet = sections(em27("eds", "haul-off", "--line", STORED / "every-key.ini").stdout)
    assert sheet["1008"]["defaultvalue"] == "HX 40 ; B"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    for name in ["every-key.ini", "every-key.script", "swapped.layout", "saw.eds"]:
        (tmp_path / name).write_text((STORED / name).read_text("utf-8"), encoding, newline="\r\n")
    em27("sim", "every-key.ini", "--fast", "--script", "every-key.script", cwd=tmp_path)


@pytest.mark.parametrize("kind", NODES)
def test_signals_keep_their_names_and_their_assumed_positions(kind):
    assert_holds(sections(em27("layout", kind).stdout),
                 sections((STORED / f"{kind}.layout").read_text()))


@pytest.mark.parametrize("kind", NODES)
def test_a_layout_file_moves_every_signal(kind, tmp_path):
    path = STORED / f"{kind}.layout"
    layout = sections(path.read_text())
    assert_holds(sections(em27("layout", kind, path, "--format", "ini").stdout), layout)

    for name, bits in layout.items():
        if name != "layout":
            positions = list(bits.values())
            layout[name] = dict(zip(bits, positions[1:] + positions[:1]))
    moved = write(tmp_path / "moved.layout", "".join(
        f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())
        for name, keys in layout.items()))
    assert_holds(sections(em27("layout", moved).stdout), layout)


def test_a_layout_file_leaves_the_rest_as_assumed():
    layout = sections((STORED / "puller.layout").read_text())
    layout["layout"].update(device_class="0x0007", alarm_code="0xFF10", fault_code="0xFF11")
    layout["control"].update(drive_start="0", drive_stop="1")
    assert_holds(sections(em27("layout", "puller", STORED / "swapped.layout").stdout), layout)


def test_a_log():
    lines = [line.split() for line in (STORED / "fault.log").read_text().splitlines()]
    output = em27("decode", STORED / "fault.log", "--format", "jsonl").stdout
    frames = [json.loads(line) for line in output.splitlines()]
    assert [[f"({frame['time']:.6f})", frame["channel"], f"{frame['id']:03X}#{frame['data']}"]
            for frame in frames] == lines
    assert_holds(by("id", frames), {0x185: {"kind": "puller", "values": {"fault": 1}},
                                    0x285: {"values": {"speed_echo": 6}}, 0x85: {"code": 0xFF01}})


def test_an_eds_as_a_node_of_a_line(tmp_path):
    shutil.copy(STORED / "puller.eds", tmp_path)
    line = write(tmp_path / "line.ini", "[node]\neds = puller.eds\nnode = 5\n")
    expectations = []
    for name, keys in sections((STORED / "puller.eds").read_text()).items():
        index, _, sub = name.partition("sub")
        value = keys.get("defaultvalue", "").replace("$NODEID", "5")
        # The master changes 1016h, and a save or an empty error history does not read back.
        if value and keys["datatype"] != "0x0009" and index not in ("1003", "1010", "1016"):
            number = sum(int(term, 0) for term in value.split("+"))
            expectations.append(f"expect node.0x{index}:0x{sub or 0} == {number}\n")
    assert len(expectations) > 40
    play("".join(expectations), line)


def test_an_eds_beside_its_kind(tmp_path):
    shutil.copy(STORED / "puller.eds", tmp_path)
    line = write(tmp_path / "line.ini", PULLER + "eds = puller.eds\nlayout = confirmed\n")
    play("line start\nexpect haul-off.speed == 6 m/min +- 1% within 5s\n", line)


def test_the_parameters_of_a_simulated_device(start, tmp_path):
    bus = served(start, "--no-master")
    start("device", "puller", "--node", "none", "--bus", bus,
          "--store", shutil.copy(STORED / "puller.parameters", tmp_path))
    values = {name: each.get("value") for name, each in by("name", get(bus, 12)).items()}
    assert_holds(values, {
        "error_register": 0, "producer_heartbeat": 250, "tpdo_1_type": 3,
        "tpdo_1_cob_id": 0x4000018C, "speed_set_maximum": 12, "speed_step": 0.5,
        "scaling_factor": 4000, "height_10": 120.5, "pressure_set_1": 40})
