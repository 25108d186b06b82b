"""The names of values, with their addresses and units. stored/KIND.layout has those of signals."""

import csv
import io

import pytest

from released import NODES, assert_holds, by, get, play, served
from support.tool import em27


def one(name, index, unit=None, sub=0):
    return {name: {"index": index, "sub": sub, **({"unit": unit} if unit else {})}}


def many(name, index, unit=None, first=1, count=10):
    return {key: place for n in range(count)
            for key, place in one(f"{name}_{n + 1}", index, unit, first + n).items()}


def record(index, *names):
    """Sub-indices from 1 on."""
    return {name: {"index": index, "sub": sub} for sub, name in enumerate(names, 1) if name}


def controlled(name, index, unit):
    return one(f"{name}_controllers", index, sub=1) | many(f"{name}_set", index, unit, first=2)


def drive(unit):
    return (one("speed_actual", 0x6000, "%") | one("speed_real_maximum", 0x6001, unit)
            | one("speed_set", 0x6002, "%") | one("speed_set_maximum", 0x6003, unit)
            | one("speed_echo", 0x6004, "%") | one("speed_step", 0x6005, "%")
            | one("load_actual", 0x6006, "%") | one("configuration_word", 0x6010)
            | one("control_word", 0x6020) | one("status_word", 0x6030))


COMMON = (
    one("device_type", 0x1000) | one("error_register", 0x1001) | one("error_count", 0x1003)
    | one("sync_cob_id", 0x1005) | one("device_name", 0x1008) | one("hardware_version", 0x1009)
    | one("software_version", 0x100A)
    | record(0x1010, "save_all", "save_communication", "save_application")
    | record(0x1011, "restore_all", "restore_communication", "restore_application")
    | one("emcy_cob_id", 0x1014) | record(0x1016, "consumer_heartbeat_1")
    | one("producer_heartbeat", 0x1017, "ms")
    | record(0x1018, "vendor_id", "product_code", "revision", "serial_number")
    | one("sync_overflow", 0x1019) | record(0x1029, "error_behaviour")
    | record(0x1200, "sdo_request_cob_id", "sdo_response_cob_id")
    | record(0x1400, "rpdo_1_cob_id", "rpdo_1_type") | one("rpdo_1_mapped_count", 0x1600)
    | many("rpdo_1_mapping", 0x1600, count=2) | record(0x1801, "tpdo_2_cob_id", "tpdo_2_type")
    | one("tpdo_1_mapped_count", 0x1A00) | many("tpdo_1_mapping", 0x1A00, count=3))
HAUL_OFF = (drive("m/min") | one("scaling_factor", 0x6007, "pulses/m")
            | one("product_speed", 0x6008, "m/min") | many("height", 0x6009, "mm")
            | many("pressure_set", 0x600A, "%"))
COEXTRUDER = (drive("rpm") | many("temperature", 0x600B, "°C")
              | controlled("temperature", 0x600C, "°C") | one("melt_temperature", 0x6045, "°C")
              | many("melt_pressure", 0x6046, "bar") | one("output", 0x6047, "kg/h"))
VALUES = {
    "puller": (HAUL_OFF | one("heights_in_use", 0x6009) | one("load_set", 0x600B, "%")
               | many("track_diameter", 0x6031, "mm") | one("maximum_pressure", 0x6032, "bar")
               | record(0x1400, None, None, "rpdo_1_inhibit_time", None, "rpdo_1_event_timer")
               | record(0x1800, "tpdo_1_cob_id", "tpdo_1_type", "tpdo_1_inhibit_time", None,
                        "tpdo_1_event_timer", "tpdo_1_sync_start")),
    "corrugator": HAUL_OFF | many("temperature", 0x600B, "°C"),
    "coextruder-simple": COEXTRUDER,
    "coextruder-advanced": COEXTRUDER | one("speed_ramp", 0x6007, "ms"),
    "calibration-table": (
        many("flow", 0x6007, "l/min") | controlled("flow", 0x6008, "l/min")
        | many("height", 0x6009, "mm") | one("force", 0x600A, "kN")
        | many("temperature", 0x600B, "°C") | controlled("temperature", 0x600C, "°C")
        | many("vacuum", 0x600D, "mbar") | controlled("vacuum", 0x600E, "mbar")
        | many("water_pressure", 0x600F, "bar") | many("configuration_word", 0x6010, count=2)
        | many("control_word", 0x6020, count=4) | many("status_word", 0x6030, count=4)),
}

DRIVE_SIGNALS = "drive_run, drive_ready, drive_start, drive_stop, increase, decrease, "
HAUL_OFF_COLUMNS = DRIVE_SIGNALS + (
    "speed_actual [m/min], speed_set [m/min], speed_echo [m/min], product_speed [m/min], "
    "load_actual [%], ")
SCREW_COLUMNS = DRIVE_SIGNALS + (
    "speed_actual [rpm], speed_set [rpm], speed_echo [rpm], load_actual [%], output [kg/h], "
    "melt_pressure_1 [bar], melt_temperature [degC], temperature_10 [degC]")
COLUMNS = {
    "coex-1": SCREW_COLUMNS,
    "coex-2": SCREW_COLUMNS,
    "table": "extruder_enabled, vacuum_pump_8_run, water_pump_8_start, flow_1 [l/min], force [kN], "
             "vacuum_1 [mbar], water_pressure_1 [bar]",
    "puller": HAUL_OFF_COLUMNS + "clamp_closed, clamp_open, clamp_close, reverse, local_mode",
    "corrugator": HAUL_OFF_COLUMNS + "extruder_enabled, cut_pulse, move_in, move_out",
}


@pytest.mark.parametrize("kind", NODES)
def test_values(start, kind):
    assert_holds(by("name", get(served(start, "--no-master"), NODES[kind])), COMMON | VALUES[kind])


def test_names_of_objects_that_a_simulated_device_lacks():
    names = ("error_history_8 sync_period sync_window guard_time life_time_factor "
             "emcy_inhibit_time consumer_heartbeat_4 rpdo_4_cob_id rpdo_4_mapping_8 tpdo_4_type "
             "tpdo_4_mapping_8").split()
    play("".join(f"get puller.{name}\n" for name in names))
    play("get puller.no_such_name\n", status=2)


def test_names_of_states():
    states = {"line.state": "booting starting running stopping interlocked unknown",
              "puller.state": "awaited configuring silent missing lost rejected"}
    play("".join(f"expect {name} != {word}\n"
                 for name, words in states.items() for word in words.split()))
    play("expect puller.state != no_such_state\n", status=2)


def test_csv_columns(tmp_path):
    line, log = tmp_path / "line.ini", tmp_path / "line.log"
    line.write_text("".join(f"[{name}]\nkind = {kind}\nnode = {node}\n"
                            for name, (kind, node) in zip(COLUMNS, NODES.items())))
    play("line start\nwait 3s\n", "--log", log)
    table = csv.DictReader(io.StringIO(
        em27("decode", log, "--line", line, "--format", "csv").stdout))
    assert set(table.fieldnames) >= {"time"} | {
        f"{device}.{column}" for device, columns in COLUMNS.items()
        for column in f"{columns}, fault, alarm, extruder_run, function_1_run".split(", ")}
    assert_holds(list(table)[-1], {"puller.speed_set [m/min]": "6", "coex-2.drive_run": "1"})
