"""Other makers' nodes on a Hub, with the habits that such nodes have."""

import struct
import time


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
    """NMT, heartbeat and an SDO server over `objects`: {(index, sub): bytes, or an abort code}.

    With `sloppy` it gives no size of a segmented upload, and answers four bytes for any number."""

    def __init__(self, hub, node_id, objects, state=0x7F, heartbeat=0.1, sloppy=False):
        self.hub, self.node_id, self.objects = hub, node_id, objects
        self.state, self.heartbeat, self.sloppy = state, heartbeat, sloppy
        self.delay = 0
        self._later = []
        self._beat = 0
        self._rest = b""
        hub.listeners.append(self.receive)
        hub.tickers.append(self.tick)

    def tick(self):
        if self.node_id and self.heartbeat and time.monotonic() >= self._beat:
            self._beat = time.monotonic() + self.heartbeat
            self.hub.send(0x700 + self.node_id, [self.state])
        while self._later and time.monotonic() >= self._later[0][0]:
            self.hub.send(0x580 + self.node_id, self._later.pop(0)[1])

    def boot(self):
        self.state = 0x7F
        self.hub.send(0x700 + self.node_id, [0])

    def receive(self, can_id, data):
        if not self.node_id:
            return
        if can_id == 0 and data[1] in (0, self.node_id):
            if data[0] in (0x81, 0x82):
                self.boot()
            else:
                self.state = {0x01: 0x05, 0x02: 0x04, 0x80: 0x7F}[data[0]]
        elif can_id == 0x600 + self.node_id and self.state != 0x04 and data[0] != 0x80:
            response = self.serve(data).ljust(8, b"\xAA" if self.sloppy else b"\0")
            self._later.append((time.monotonic() + self.delay, response))

    def serve(self, request):
        if request[0] & 0xE0 == 0x60:
            part, self._rest = self._rest[:7], self._rest[7:]
            return u8(request[0] & 0x10 | (7 - len(part)) << 1 | (not self._rest)) + part
        address = struct.unpack_from("<HB", request, 1)
        missing = 0x06090011 if any(key[0] == address[0] for key in self.objects) else 0x06020000
        value = self.objects.get(address, missing)
        if isinstance(value, int):
            return b"\x80" + request[1:4] + u32(value)
        if request[0] & 0xE0 == 0x20:
            if request[0] != 0x23 | (4 - len(value)) << 2:
                return b"\x80" + request[1:4] + u32(0x06070010)
            self.objects[address] = request[4:4 + len(value)]
            return b"\x60" + request[1:4]
        if len(value) <= 4:
            return u8(0x43 if self.sloppy else 0x43 | (4 - len(value)) << 2) + request[1:4] + value
        self._rest = value
        return b"\x40" + request[1:4] if self.sloppy else b"\x41" + request[1:4] + u32(len(value))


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

    def boot(self):
        self.node_id = self.pending_id
        super().boot()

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
                self.boot()
        elif data[0] == 0x11:
            self.pending_id = data[1]
        elif data[:2] == b"\x13\x00":
            self.bit_timing = data[2]
        elif data[0] == 0x17 and self.can_store:
            self.stored = (self.pending_id, self.bit_timing)
        return {0x11: [0x11], 0x13: [0x13], 0x17: [0x17, not self.can_store],
                0x5E: [0x5E, self.node_id or 0xFF]}.get(data[0])
