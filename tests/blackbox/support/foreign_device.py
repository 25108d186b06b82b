"""Another maker's device on a Hub, written from the specifications with nothing of em27.

Node is CiA 301's NMT, heartbeat and SDO server over any objects, and LssNode adds CiA 305. Device
adds PDOs and typed objects, and has a subclass for each kind of CiA 420:

    with Hub() as hub:
        puller = Puller(hub, 5, second_words=True)
        ...
        assert puller[0x6004] == 3000

Each kind has the fewest objects that the texts allow: no name, no 1016h, no heartbeat until 1017h
is written. Where the texts leave a choice, each takes the one that em27's devices do not. The
machines are ideal, and their bits are where em27 assumes them.
"""

import struct
import time
from dataclasses import dataclass
from typing import Callable

STOPPED, OPERATIONAL, PRE_OPERATIONAL = 0x04, 0x05, 0x7F
STOP, START, OPEN, CLOSE, EXTRUDER_RUN = 0x01, 0x02, 0x04, 0x08, 0x40
RUN, READY, CLOSED, FAULT, ENABLED = 0x01, 0x02, 0x04, 0x08, 0x80
INVALID = 0x80000000
SECOND_CONTROL_WORD, SECOND_STATUS_WORD = 0x2100, 0x2101


class Refusal(Exception):
    """Its argument is the SDO abort code."""


@dataclass
class Entry:
    form: str  # as in struct
    default: int
    allows: Callable[[int], bool] | None  # None if it is read-only


def anything(value):
    return True


def between(low, high):
    return lambda value: low <= value <= high


def one_of(*values):
    return lambda value: value in values


def transmission_type(value):
    return value <= 240 or value >= 254


def word(index, sub=0, bits=16):
    return index << 16 | sub << 8 | bits


def u8(value):
    return struct.pack("<B", value)


def u16(value):
    return struct.pack("<H", value)


def u32(value):
    return struct.pack("<I", value)


def identity_objects(*identity):
    return {(0x1018, sub): u32(value) for sub, value in enumerate(identity, 1)}


def puller_objects():
    """A small puller, from CiA 420-2: 30 m/min at most, running at 6.5 m/min."""
    return {
        (0x1000, 0): u32(420), (0x1001, 0): u8(0), (0x1008, 0): b"Abzug 300", (0x1017, 0): u16(100),
        **identity_objects(0x1A2, 7, 0x10002, 4711),
        (0x1600, 0): u8(3), (0x1600, 1): u32(0x60200010), (0x1600, 2): u32(0x60020010),
        (0x1600, 3): u32(0x600B0010), (0x1800, 1): u32(0x40000185),
        (0x1A00, 1): u32(0x60300010), (0x1A00, 2): u32(0x60000010), (0x1A00, 3): u32(0x60060010),
        (0x1A01, 1): u32(0x60040010), (0x1A01, 2): u32(0x60080020),
        (0x6000, 0): u16(2000), (0x6001, 0): u32(30000), (0x6002, 0): u16(0),
        (0x6003, 0): u32(20000), (0x6005, 0): u16(0), (0x6008, 0): u32(65000),
        (0x6009, 0): u8(1), (0x6009, 1): u16(1234), (0x600B, 0): u16(0),
        (0x6010, 0): u32(0x0003), (0x6020, 0): u16(0), (0x6030, 0): u16(0x0007),
    }


class Node:
    """`objects` is {(index, sub): bytes, or an abort code}, and all of them can be written.

    With `sloppy` it gives no size of a segmented upload, and answers four bytes for any number.
    Set `delay` to make its SDO responses late. That and `heartbeat` are in seconds."""

    def __init__(self, hub, node_id, objects, state=PRE_OPERATIONAL, heartbeat=0.1, sloppy=False):
        self.hub, self.node_id, self.objects = hub, node_id, objects
        self.heartbeat, self.sloppy = heartbeat, sloppy
        self.delay = 0
        self.beat_at = 0
        self._late_responses = []
        self._rest_of_upload = b""
        self.enter(state)
        with hub.lock:
            hub.listeners.append(self.receive)
            hub.tickers.append(self.tick)

    def enter(self, state):
        self.state = state

    def reset(self, last_index):
        self.enter(PRE_OPERATIONAL)
        self.hub.send(0x700 + self.node_id, [0])

    def tick(self):
        now, period = time.monotonic(), self.heartbeat
        if self.node_id and period and now >= self.beat_at:
            self.beat_at = self.beat_at + period if now < self.beat_at + period else now + period
            self.hub.send(0x700 + self.node_id, [self.state])
        self.send_due_responses()

    def send_due_responses(self):
        while self._late_responses and time.monotonic() >= self._late_responses[0][0]:
            self.hub.send(0x580 + self.node_id, self._late_responses.pop(0)[1])

    def receive(self, can_id, data):
        if not self.node_id:
            return
        if can_id == 0 and len(data) == 2 and data[1] in (0, self.node_id):
            states = {0x01: OPERATIONAL, 0x02: STOPPED, 0x80: PRE_OPERATIONAL}
            if data[0] in (0x81, 0x82):
                self.reset(0xFFFF if data[0] == 0x81 else 0x1FFF)
            elif states.get(data[0], self.state) != self.state:
                self.enter(states[data[0]])
        elif can_id == 0x600 + self.node_id and self.state != STOPPED and len(data) == 8:
            if data[0] != 0x80:
                response = self.respond(data).ljust(8, b"\xAA" if self.sloppy else b"\0")
                self._late_responses.append((time.monotonic() + self.delay, response))
                self.send_due_responses()

    def respond(self, request):
        try:
            return self.serve(request)
        except Refusal as refusal:
            return b"\x80" + request[1:4] + u32(refusal.args[0])

    def serve(self, request):
        command, address = request[0], struct.unpack_from("<HB", request, 1)
        if command & 0xE0 == 0x60 and self._rest_of_upload:
            part, self._rest_of_upload = self._rest_of_upload[:7], self._rest_of_upload[7:]
            return u8(command & 0x10 | (7 - len(part)) << 1 | (not self._rest_of_upload)) + part
        if command & 0xE0 != 0x40 and command & 0xE2 != 0x22:
            raise Refusal(0x05040001)
        missing = 0x06090011 if any(key[0] == address[0] for key in self.objects) else 0x06020000
        value = self.objects.get(address, missing)
        if isinstance(value, int):
            raise Refusal(value)
        if command & 0xE0 == 0x40:
            return self.upload(request[1:4], value)
        if not self.is_writable(address):
            raise Refusal(0x06010002)
        if command & 1 and 4 - (command >> 2 & 3) != len(value):
            raise Refusal(0x06070010)
        self.write(address, request[4:4 + len(value)])
        return b"\x60" + request[1:4]

    def upload(self, multiplexer, value):
        if len(value) <= 4:
            return u8(0x43 if self.sloppy else 0x43 | (4 - len(value)) << 2) + multiplexer + value
        self._rest_of_upload = value
        return b"\x40" + multiplexer if self.sloppy else b"\x41" + multiplexer + u32(len(value))

    def is_writable(self, address):
        return True

    def write(self, address, data):
        self.objects[address] = data


class LssNode(Node):
    """A node with an LSS slave. `stored` is what it last stored: (node-ID, bit timing index)."""

    def __init__(self, hub, identity, node_id=None, can_store=True):
        self.identity, self.can_store = identity, can_store
        self.pending_id, self.bit_timing = node_id, None
        self.stored = None
        self.selected = False
        self._matched = []
        self._part = 0
        super().__init__(hub, node_id, {(0x1000, 0): u32(0), **identity_objects(*identity)})

    def reset(self, last_index):
        self.node_id = self.pending_id
        super().reset(last_index)

    def receive(self, can_id, data):
        if can_id != 0x7E5:
            return super().receive(can_id, data)
        assert len(data) == 8
        answer = self.configure(data) if self.selected else self.listen(data)
        if answer:
            self.hub.send(0x7E4, bytes(answer).ljust(8, b"\0"))

    def listen(self, data):
        command, value, bit, part, next_part = struct.unpack("<BIBBB", data)
        if 0x40 <= command <= 0x43:
            self._matched = self._matched[:command - 0x40] + [value]
            self.selected = command == 0x43 and tuple(self._matched) == self.identity
            return self.selected and [0x44]
        if command != 0x51 or self.pending_id:
            return None
        if bit == 0x80:
            self._part = 0
        elif part == self._part and self.identity[part] >> bit == value >> bit:
            self._part = next_part
            self.selected = bit == 0 and next_part < part
        else:
            return None
        return [0x4F]

    def configure(self, data):
        if data[:2] == b"\x04\x00":
            self.selected = False
            if self.pending_id and not self.node_id:
                self.reset(0x1FFF)
        elif data[0] == 0x11:
            self.pending_id = data[1]
        elif data[:2] == b"\x13\x00":
            self.bit_timing = data[2]
        elif data[0] == 0x17 and self.can_store:
            self.stored = (self.pending_id, self.bit_timing)
        return {0x11: [0x11], 0x13: [0x13], 0x17: [0x17, not self.can_store],
                0x5E: [0x5E, self.node_id or 0xFF]}.get(data[0])


class Device(Node):
    """A node with PDOs, whose `entries` give each object a type, a default and its limits.
    device[0x6002] and device[0x6030, 1] are the objects as numbers."""

    def __init__(self, hub, node_id, **options):
        self.node_id, self.objects, self.entries = node_id, {}, {}
        self.define(0x1000, "I", 0x00A50000 + 420)
        self.define(0x1001, "B")
        self.define(0x1005, "I", 0x80, between(1, 0x7FF))
        self.define(0x1014, "I", 0x80 + node_id)
        self.define(0x1017, "H", 0, anything)
        self.define_array(0x1018, 1, "I", 0x0ABC)
        self.describe(**options)
        with hub.lock:
            super().__init__(hub, node_id, self.objects)
            self.reset(0xFFFF)

    def describe(self):
        raise NotImplementedError

    def act(self):
        """Lets the machine follow the dictionary."""
        raise NotImplementedError

    def __getitem__(self, address):
        address = address if isinstance(address, tuple) else (address, 0)
        return struct.unpack("<" + self.entries[address].form, self.objects[address])[0]

    def __setitem__(self, address, value):
        address = address if isinstance(address, tuple) else (address, 0)
        self.objects[address] = struct.pack("<" + self.entries[address].form, value)

    def define(self, index, form, default=0, allows=None, sub=0):
        self.entries[index, sub] = Entry(form, default, allows)
        self[index, sub] = default

    def undefine(self, index, sub=0):
        del self.entries[index, sub], self.objects[index, sub]

    def define_array(self, index, count, form, default=0, allows=None):
        self.define(index, "B", count)
        for sub in range(1, count + 1):
            self.define(index, form, default, allows, sub)

    def define_pdo(self, index, mapping, switchable=False, counts=None, has_type=True, off=False):
        base = 0x180 + 0x100 * (index - 0x1800) if index >= 0x1800 else 0x200
        cob_id = 0x40000000 + base + self.node_id
        self.define(index, "B", 2)
        self.define(index, "I", cob_id | INVALID * off,
                    one_of(cob_id, cob_id | INVALID) if switchable else None, sub=1)
        if has_type:
            self.define(index, "B", 1, transmission_type, sub=2)
        self.define(index + 0x200, "B", len(mapping), counts and one_of(0, *counts))
        for sub, entry in enumerate(mapping, 1):
            self.define(index + 0x200, "I", entry, sub=sub)

    def reset(self, last_index):
        for address, entry in self.entries.items():
            if address[0] <= last_index:
                self[address] = entry.default
        self.heartbeat, self.beat_at = 0, 0
        super().reset(last_index)

    def enter(self, state):
        super().enter(state)
        self.pending = None
        self.syncs = 0
        self.last_sent = {}

    def mapped(self, index):
        """(address, bytes) for each object of the PDO with that communication parameter."""
        mapping = [self[index + 0x200, sub + 1] for sub in range(self[index + 0x200])]
        return [((each >> 16, each >> 8 & 0xFF), (each & 0xFF) // 8) for each in mapping]

    def is_in_use(self, index):
        return (self.state == OPERATIONAL and (index, 1) in self.entries
                and not self[index, 1] & INVALID and self[index + 0x200] > 0)

    def type_of(self, index):
        return self[index, 2] if (index, 2) in self.entries else 1

    def send_tpdos(self, at_sync):
        for index in filter(self.is_in_use, range(0x1800, 0x1803)):
            data = b"".join(self.objects[address][:size] for address, size in self.mapped(index))
            kind = self.type_of(index)
            changed = data != self.last_sent.get(index)
            due = self.syncs % kind == 0 if 1 <= kind <= 240 else changed
            if due and at_sync == (kind <= 240):
                self.last_sent[index] = data
                self.hub.send(self[index, 1] & 0x7FF, data)

    def apply_rpdo(self):
        data, self.pending = self.pending, None
        for address, size in self.mapped(0x1400) if data else []:
            entry = self.entries[address]
            value = int.from_bytes(data[:size], "little", signed=entry.form.islower())
            if entry.allows(value):
                self[address] = value
            data = data[size:]
        self.act()

    def receive_rpdo(self, data):
        short = len(data) < sum(size for _, size in self.mapped(0x1400))
        if short != bool(self[0x1001]):
            self[0x1001] = 0x11 * short
            self.hub.send(self[0x1014], struct.pack("<HB5x", 0x8210 * short, self[0x1001]))
        if not short:
            self.pending = data
            if self.type_of(0x1400) > 240:
                self.apply_rpdo()

    def receive(self, can_id, data):
        if can_id == self[0x1005] and self.state == OPERATIONAL:
            self.syncs += 1
            self.send_tpdos(at_sync=True)  # before the RPDO acts, so they lag a cycle more
            self.apply_rpdo()
        elif can_id == self[0x1400, 1] & 0x7FF and self.is_in_use(0x1400):
            self.receive_rpdo(data)
        else:
            super().receive(can_id, data)

    def is_writable(self, address):
        is_mapping = address[0] in (0x1600, 0x1A00)
        return self.entries[address].allows and not (is_mapping and self.state == OPERATIONAL)

    def write(self, address, data):
        entry = self.entries[address]
        if not entry.allows(struct.unpack("<" + entry.form, data)[0]):
            raise Refusal(0x06090030)
        super().write(address, data)
        if address[0] == 0x1017:
            self.heartbeat, self.beat_at = self[0x1017] / 1000, 0
        self.act()

    def tick(self):
        super().tick()
        self.send_tpdos(at_sync=False)


class Drive(Device):
    """What parts 2, 3 and 5 have alike. Set `fault` to give it one."""

    fault = False

    def describe_drive(self, maximum, set_maximum, step, status=0):
        self.define(0x6000, "h")
        self.define(0x6001, "I", maximum)
        self.define(0x6002, "h", 0, between(-10000, 10000))
        self.define(0x6003, "I", set_maximum, anything)
        self.define(0x6004, "h")
        self.define(0x6005, "H", step, between(0, 10000))
        self.define(0x6006, "h")
        self.define(0x6010, "I")
        self.define(0x6020, "H", 0, anything)
        self.define(0x6030, "H", READY | status)

    def share(self):
        return self[0x6002]

    def act(self):
        control, status = self[0x6020], self[0x6030] & ~(READY | FAULT)
        if control & STOP or self.fault:
            status = status & ~RUN | FAULT * self.fault
        else:  # while the bit is set, not at its edge
            status |= READY | RUN * bool(control & START and self.state == OPERATIONAL)
        self[0x6030] = status
        self[0x6004] = self[0x6002]
        speed = round(self.share() * self[0x6003] / self[0x6001]) if status & RUN else 0
        self[0x6000] = max(-10000, min(speed, 10000))


class HaulOff(Drive):
    def describe_haul_off(self, commands, second_words, has_type=True, status=0):
        self.describe_drive(20000, 20000, 0, status)
        self.define(0x6007, "I", 1000, anything)
        self.define(0x6008, "i")
        reports = [word(0x6030), word(0x6000), word(0x6006)]
        fewest = len(commands)
        if second_words:
            self.define(SECOND_CONTROL_WORD, "H", 0, anything)
            self.define(SECOND_STATUS_WORD, "H")
            commands.append(word(SECOND_CONTROL_WORD))
            reports.append(word(SECOND_STATUS_WORD))
        self.define_pdo(0x1400, commands, True, (fewest, len(commands)), has_type)
        self.define_pdo(0x1800, reports, True, (3, len(reports)))
        self.define_pdo(0x1801, [word(0x6004), word(0x6008, bits=32)])


class Puller(HaulOff):
    """It has no 600Bh, unless a second word must follow that; then it is two bytes wide."""

    def describe(self, second_words=False):
        commands = [word(0x6020), word(0x6002)]
        if second_words:
            self.define(0x600B, "H", 0, between(0, 10000))
            commands.append(word(0x600B))
        self.describe_haul_off(commands, second_words)

    def act(self):
        super().act()
        if self[0x6020] & (OPEN | CLOSE) and self.state == OPERATIONAL:
            self[0x6030] = self[0x6030] & ~CLOSED | CLOSED * (not self[0x6020] & OPEN)


class Corrugator(HaulOff):
    """Its RPDO can be switched off, and has no transmission type."""

    def describe(self, second_words=False):
        self.describe_haul_off([word(0x6020), word(0x6002)], second_words, False, ENABLED)


class SimpleCoextruder(Drive):
    def describe(self):
        self.describe_drive(100000, 0, 1)
        self.define_pdo(0x1400, [word(0x6020), word(0x6002)])
        self.define_pdo(0x1800, [word(0x6030), word(0x6000), word(0x6006), word(0x6004)])


class AdvancedCoextruder(SimpleCoextruder):
    """It maps all 32 bits of its ramp."""

    position = 0.0
    moved_at = 0.0

    def describe(self):
        super().describe()
        self.define(0x6007, "I", 0xFFFFFFFF, between(1, 0xFFFFFFFF))
        self.define_pdo(0x1400, [word(0x6020), word(0x6002), word(0x6007, bits=32)])

    def share(self):
        return self.position

    def tick(self):
        now = time.monotonic()
        reach = (now - self.moved_at) * 1e7 / (2000 if self[0x6007] == 0xFFFFFFFF else self[0x6007])
        self.position += max(-reach, min(self[0x6002] - self.position, reach))
        self.position *= bool(self[0x6030] & RUN)
        self.moved_at = now
        self.act()
        super().tick()


class CalibrationTable(Device):
    """One vacuum pump and no sensor. TPDO 3 is off, and the RPDO has three words."""

    def describe(self):
        self.define_array(0x6007, 2, "H")
        self.define(0x600A, "h")
        self.define_array(0x600F, 1, "H")
        self.define_array(0x6010, 2, "I")
        self.define(0x6010, "I", 1, sub=2)
        self.define_array(0x6020, 4, "H", 0, anything)
        self.define_array(0x6030, 4, "H")
        self.define(0x6030, "H", ENABLED, sub=1)
        self.define(0x6030, "H", READY, sub=2)
        self.define_pdo(0x1400, [word(0x6020, sub) for sub in (1, 2, 3)], has_type=False)
        self.define_pdo(0x1800, [word(0x6030, sub) for sub in (1, 2, 3, 4)])
        self.define_pdo(0x1801, [word(0x6007, 1), word(0x6007, 2), word(0x600F, 1), word(0x600A)])
        self.define_pdo(0x1802, [word(0x600D, 1), word(0x600D, 2)], off=True)

    def act(self):
        control = self[0x6020, 2]
        started = RUN * bool(control & START and self.state == OPERATIONAL)
        self[0x6030, 2] = 0 if control & STOP else self[0x6030, 2] | READY | started


KINDS = {"puller": Puller, "corrugator": Corrugator, "coextruder-simple": SimpleCoextruder,
         "coextruder-advanced": AdvancedCoextruder, "calibration-table": CalibrationTable}
