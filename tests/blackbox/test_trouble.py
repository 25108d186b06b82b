"""What em27 run says of devices that misbehave. They share no code with it."""

import pytest

from support.foreign_device import Puller, SimpleCoextruder
from support.hub import Hub

# Patient time-outs, so that a busy computer adds no trouble of its own.
LINE = """\
[line]
heartbeat_timeout = 20 s
sdo_timeout = 10 s
[haul-off]
kind = puller
node = 5
layout = confirmed
speed = 6 m/min
"""


class PullerWithoutPdos(Puller):
    def send_tpdos(self, at_sync):
        pass


class PullerWithShortPdo(Puller):
    def mapped(self, index):
        return super().mapped(index)[:2 if index == 0x1800 else None]


class PullerWithoutEcho(Puller):
    def act(self):
        super().act()
        self[0x6004] = 500


@pytest.mark.parametrize("devices, words", [
    ([Puller], "will not notice if the master is lost: it has refused 1016h: .* does not exist.*"),
    ([SimpleCoextruder], "is of the wrong kind: expected a puller, found a coextruder-simple"),
    ([PullerWithShortPdo], "sends a short PDO: 185h has 4 bytes, but its mapping needs 6"),
    ([PullerWithoutEcho], "does not echo its set value: it is sent 6 m/min, and echoes 1 m/min"),
    ([Puller, Puller], "has a duplicate node-ID: two nodes answer as node 5; give each its own"),
], ids=["no 1016h", "wrong kind", "short PDO", "not echoed", "duplicate ID"])
def test_trouble_is_named_with_its_time_device_and_cause(start, tmp_path, devices, words):
    line = tmp_path / "line.ini"
    line.write_text(LINE)
    with Hub() as hub:
        for device in devices:
            device(hub, 5)
        master = start("run", line, "--bus", hub.slcan)
        master.type("haul-off start")
        master.wait_for(rf"\d:\d\d\.\d{{3}} haul-off {words}\n")


def test_a_heartbeat_without_pdos_is_named(start, tmp_path):
    line = tmp_path / "line.ini"
    line.write_text(LINE.replace("heartbeat_timeout = 20 s", "heartbeat_timeout = 1 s"))
    with Hub() as hub:
        PullerWithoutPdos(hub, 5)
        master = start("run", line, "--bus", hub.slcan)
        master.wait_for("haul-off is silent: its heartbeat comes, but no PDO 185h")


def test_a_missing_device_is_named_and_keeps_the_extruder_from_starting(start, tmp_path):
    line = tmp_path / "line.ini"
    line.write_text(LINE.replace("sdo_timeout = 10 s", "sdo_timeout = 50 ms"))
    with Hub() as hub:
        master = start("run", line, "--bus", hub.slcan)
        master.wait_for("haul-off is missing: node 5 does not answer; check its power")
        master.type("extruder start")
        master.wait_for("refused: haul-off is missing")
