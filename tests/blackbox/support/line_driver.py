"""Drives the five simulated machines at nodes 2 to 6 with frames written from the profile."""

import struct

from support.can_client import START
from support.tool import wait_until

KINDS = {2: "coextruder-simple", 3: "coextruder-advanced", 4: "calibration-table", 5: "puller",
         6: "corrugator"}

# Table 1 of each part: the TPDOs' identifiers and lengths.
TPDOS = {0x182: 8, 0x282: 8, 0x183: 8, 0x283: 8, 0x184: 8, 0x284: 8, 0x384: 4, 0x185: 6, 0x285: 6,
         0x186: 6, 0x286: 6}

DRIVE_START, DRIVE_RUN = 0x0002, 0x0001


def cycle(client, control, speed):
    """One cycle in which every drive gets that control word and set value."""
    drive = struct.pack("<Hh", control, speed)
    rpdos = {0x202: drive, 0x203: drive + struct.pack("<H", 1000), 0x204: bytes(8),
             0x205: drive + bytes(2), 0x206: drive}
    return dict(zip(TPDOS, client.cycle(rpdos, *TPDOS)))


def run_at(client, speed):
    """Keeps cycling until each drive runs at that share of its maximum, and echoes it."""
    def arrived():
        tpdos = cycle(client, 0, speed)
        assert {can_id: len(data) for can_id, data in tpdos.items()} == TPDOS
        echoes = [tpdos[0x182][6:], tpdos[0x183][6:], tpdos[0x285][:2], tpdos[0x286][:2]]
        reports = [struct.unpack_from("<Hh", tpdos[0x180 + node]) for node in (2, 3, 5, 6)]
        return (set(echoes) == {struct.pack("<h", speed)}
                and all(status & DRIVE_RUN and abs(actual - speed) <= 20
                        for status, actual in reports) and tpdos)

    return wait_until(arrived, f"all drives at {speed}")


def start_drives(client, speed):
    for node in (2, 3, 5, 6):
        client.write(node, 0x6003, 0, client.read(node, 0x6001), size=4)
    client.nmt(START)
    for node in KINDS:
        client.wait_for_state(node, 0x05)
    cycle(client, 0, 0)
    cycle(client, DRIVE_START, speed)
    return run_at(client, speed)
