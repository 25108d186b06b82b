"""`em27 decode --format events` names the true cause of a stop, from the log alone."""

import re

import pytest

from support.captures import candump, cycles, decode, simulate
from support.tool import wait_until

RUNNING = "line start\nexpect line.state == running within 5s\nwait 6s\n"
RUNS = ["185#07008813E803", "285#881310270000", "205#400088130000", "705#05"]


def events(log):
    return decode(log, "--format", "events")[0]


def causes(text):
    """What stopped, and the first cause given for it."""
    return dict(re.findall(r"\.\d{3}  (\S+) .*; first cause: (.*)$", text, re.MULTILINE))


EXTRUDERS = {"extruder", "coextruder-simple-2", "coextruder-advanced-3"}
COMMANDED = "the master gave a stop command .* the bus shows no cause"

# What happens at the machines, what must stop, the cause, and what else must be told.
INCIDENTS = {
    "overload": ("puller report load_actual 98%\nwait 1.2s\npuller fault on",
                 EXTRUDERS | {"puller-5"},
                 r"puller-5 reported a fault at .*, 1.2 s after load_actual rose from \S+ to 98 %",
                 ""),
    "leak": ("table leak on", EXTRUDERS,
             r"table-4 withdrew the extruder enable .* after vacuum_1 fell from 310 to \d+ mbar",
             ""),
    "lost enable": ("corrugator extruder_enable off", EXTRUDERS,
                    r"corrugator-6 withdrew the extruder enable at [\d.]+( \(assumed bit\))?$",
                    ""),
    "two faults": ("coex-1 fault on\nwait 100ms\ncorrugator extruder_enable off", EXTRUDERS,
                   "coextruder-simple-2 reported a fault", ""),
    "unplugged": ("puller unplug", EXTRUDERS, "puller-5 was lost", ""),
    "loose plug": ("coex-1 unplug 2s", EXTRUDERS, "coextruder-simple-2 was lost", "unplugged"),
    "reboot": ("corrugator power cycle 100ms", EXTRUDERS | {"corrugator-6"},
               "corrugator-6 rebooted", ""),
    "power cut": ("puller power cycle 2s", EXTRUDERS | {"puller-5"}, "puller-5 was lost",
                  "lost power or rebooted"),
    "bus-off": ("coex-2 bus_off on 1s", EXTRUDERS, "coextruder-advanced-3 was lost", "was bus-off"),
    "operator's stop": ("line stop", EXTRUDERS | {"puller-5", "corrugator-6"}, COMMANDED, ""),
    "stop after an alarm": ("table alarm on\nwait 3s\nextruder stop", EXTRUDERS, COMMANDED,
                            r"before that:.*\n.*table-4 has an alarm"),
    "fault inside the extruder": ("extruder fault on", EXTRUDERS, "the bus shows no cause", ""),
    "guard door": ("puller guard open", {"puller-5"}, "puller-5 withdrew drive_ready", ""),
    "stop at the machine": ("corrugator press stop", {"corrugator-6"},
                            "corrugator-6 stopped by itself or at the machine .* no cause", ""),
}


@pytest.mark.parametrize("incident", INCIDENTS)
def test_incident(tmp_path, incident):
    script, stopped, cause, also = INCIDENTS[incident]
    log = simulate(tmp_path, f"{RUNNING}{script}\nwait 3s\n")
    mid_run = "".join(line for line in log.open() if float(line[1:line.index(")")]) > 6)
    for text in events(log), events(mid_run):
        assert causes(text).keys() == stopped
        assert all(re.search(cause, given) for given in causes(text).values()), text
        assert re.search(also, text)


def test_a_mended_fault_is_not_blamed_for_a_later_stop(tmp_path):
    text = events(simulate(tmp_path, RUNNING + "table fault on\nwait 0.5s\ntable fault off\n"
                           "wait 0.2s\nextruder start\nwait 0.5s\nextruder stop\nwait 1s\n"))
    first, second = re.findall("extruder +has stopped; first cause: (.*)", text)
    assert "table-4 reported a fault" in first and re.search(COMMANDED, second)


def test_a_master_that_is_killed(start, tmp_path):
    log = tmp_path / "run.log"
    machines = start("sim", "--no-master", "--serve", "slcan://127.0.0.1:0", "--log", log)
    address = machines.wait_for(r"served at (\S+)")[1]
    (tmp_path / "slow.ini").write_text(
        "[line]\nheartbeat = 300 ms\n[coex]\nkind = coextruder-simple\nnode = 2\nspeed = 30 rpm\n")
    master = start("run", tmp_path / "slow.ini", "--bus", address)
    master.wait_for("line is ready")
    master.type("line start")
    master.wait_for("coex runs")
    # A device begins to watch the master at the first heartbeat after 1016h is written.
    wait_until(lambda: " 701#" in log.read_text().partition(" 582#601610")[2], "a heartbeat")
    master.close()
    wait_until(lambda: " 082#3081" in log.read_text(), "the co-extruder to miss the master")
    machines.type("quit")
    machines.wait()
    assert "the master was lost" in causes(events(log))["extruder"]


def test_a_drive_that_stopped_while_the_master_was_away(tmp_path):
    coex = ["202#40008813", "702#05", "701#05"]
    log = (cycles(50, "182#0300881300108813", *coex) +
           candump(*["702#05"] * 5, "082#3081110100000000", *["702#7F"] * 14, start=2, step=0.1) +
           cycles(10, "182#0200000000008813", "202#00008813", "702#05", "701#05", start=4))
    found = causes(events(log))
    assert found.keys() == {"extruder", "coextruder-simple-2"}
    assert all(cause.startswith("the master was lost at 1.980") for cause in found.values())


def test_a_haul_off_that_runs_on_for_a_while_has_obeyed_its_stop(tmp_path):
    (tmp_path / "line.ini").write_text("[puller]\nkind = puller\nnode = 5\nlayout = confirmed\n")
    told = [*RUNS[:2], "205#010088130000", RUNS[3]]
    log = (cycles(150, *RUNS) + cycles(550, *told, start=4) +
           cycles(50, "185#060000000000", "285#881300000000", *told[2:], start=15))
    text = decode(log, "--format", "events", "--line", tmp_path / "line.ini")[0]
    assert re.search(r"15.001  puller +has stopped, as the master told it to", text), text


def test_a_drive_that_was_started_again_is_not_stopped_by_its_earlier_trouble():
    def puller(count, start, control, runs):
        status = "07008813E803" if runs else "060000000000"
        return cycles(count, f"185#{status}", RUNS[1], f"205#{control}0088130000", RUNS[3],
                      start=start)

    text = events(puller(150, 1, "00", True) + puller(25, 4, "00", False) +
                  puller(5, 4.5, "02", True) + puller(5, 4.6, "01", True) +
                  puller(50, 4.7, "00", False))
    first, second = re.findall("puller-5 +has stopped.*; first cause: (.*)", text)
    assert "stopped by itself" in first and re.search(COMMANDED, second)


def test_a_device_that_lives_but_sends_no_pdos():
    log = (cycles(50, *RUNS) + cycles(5, *RUNS[2:], start=2) +
           cycles(5, "205#000088130000", start=2.1))
    assert "puller-5 stopped sending its PDOs at 1.981" in causes(events(log))["extruder"]


def test_a_node_of_no_kind_is_blamed_for_its_emcy_or_else_suspected():
    before, after = cycles(50, *RUNS, "187#01"), cycles(5, "205#000088130000", start=2)
    with_emcy = events(before + candump("087#1023030000000000", start=1.99) + after)
    assert causes(with_emcy)["extruder"].startswith("at 1.990, node-7 sends EMCY 0x2310")
    assert "or a signal of node-7" in causes(events(before + after))["extruder"]


def test_a_gap_in_the_recording_blames_no_device():
    text = events(cycles(50, *RUNS) + cycles(50, *RUNS, start=60))
    assert "carried no frame after 1.984" in text and "lost" not in text and not causes(text)


def test_a_clock_that_is_set_back_loses_nobody():
    text = events(cycles(50, *RUNS, start=3601) + cycles(50, *RUNS, start=2))
    assert "clock set back by 1h" in text.replace(" h", "h") and "lost" not in text


def test_only_what_changed_is_told():
    assert events(cycles(20, *RUNS)) == events(cycles(2000, *RUNS))


def test_floods_are_told_once():
    text = events(cycles(200, *RUNS, "085#0050010000000000", "20000080#0000000000000000"))
    assert len(re.findall(r"-5 +sends EMCY", text)) == 1
    assert "had 200 error frames" in text
