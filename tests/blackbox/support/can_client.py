"""A CANopen client on python-can that shares no code with em27.

    with Client.connect("slcan://127.0.0.1:5000") as client:
        client.write(5, 0x6003, 0, 20000, size=4)
        client.nmt(START)
        client.sync()
        status, speed = struct.unpack_from("<Hh", client.expect(0x185))
"""

import struct
import threading
import time
from urllib.parse import urlsplit

import can

from support.tool import PATIENCE, free_port, wait_until

START, STOP, PRE_OPERATIONAL, RESET_NODE, RESET_COMMUNICATION = 0x01, 0x02, 0x80, 0x81, 0x82


class Abort(Exception):
    def __init__(self, code):
        super().__init__(f"SDO abort {code:08X}h")
        self.code = code


def free_address(protocol="slcan"):
    """An address on loopback for --serve."""
    return f"{protocol}://127.0.0.1:{free_port()}" + ("/can0" if protocol == "socketcand" else "")


def open_bus(address):
    """A python-can bus for an address in em27's notation. It waits for a server to listen."""
    url = urlsplit(address)
    if url.scheme == "socketcand":
        options = dict(interface="socketcand", host=url.hostname, port=url.port,
                       channel=url.path[1:])
    elif url.scheme == "slcan":
        channel = f"socket://{url.netloc}" if url.netloc else url.path
        options = dict(interface="slcan", channel=channel, sleep_after_open=0)
    else:
        options = dict(interface="socketcan", channel=address)

    def attempt():
        try:
            return [can.Bus(**options)]
        except (can.CanError, OSError):
            return None

    return wait_until(attempt, address)[0]


class Client:
    """`frames` gathers every can.Message of others, from a thread."""

    def __init__(self, bus):
        self.bus = bus
        self.frames = []
        self._mark = 0
        self._taken = {}
        self._arrived = threading.Condition()
        self._running = True
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @classmethod
    def connect(cls, address):
        return cls(open_bus(address))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def close(self):
        self._running = False
        self._reader.join()
        try:
            self.bus.shutdown()
        except can.CanError:
            pass  # the other end went first

    def _read(self):
        while self._running:
            try:
                message = self.bus.recv(0.05)
            except can.CanError:
                time.sleep(0.05)  # an interface that is down may come back
                continue
            if message is not None:
                with self._arrived:
                    self.frames.append(message)
                    self._arrived.notify_all()

    def send(self, can_id, data=b""):
        self.bus.send(can.Message(arbitration_id=can_id, data=bytes(data), is_extended_id=False))

    def forget(self, can_id=None):
        """Makes expect() pass over what has come so far, on one identifier or on all."""
        if can_id is None:
            self._mark, self._taken = len(self.frames), {}
        else:
            self._taken[can_id] = len(self.frames)

    def expect(self, can_id, condition=lambda data: True, timeout=PATIENCE):
        """The data of the next frame on that identifier that meets the condition."""
        deadline = time.monotonic() + timeout
        position = self._taken.get(can_id, self._mark)
        with self._arrived:
            while True:
                for message in self.frames[position:]:
                    position += 1
                    if message.arbitration_id == can_id and condition(bytes(message.data)):
                        self._taken[can_id] = position
                        return bytes(message.data)
                left = deadline - time.monotonic()
                assert left > 0, f"no such frame came on {can_id:03X}h"
                self._arrived.wait(left)

    def nmt(self, command, node=0):
        self.send(0x000, [command, node])

    def sync(self):
        self.send(0x080)

    def cycle(self, rpdos, *tpdo_ids):
        """Sends {identifier: data} and then SYNC. Returns the data of the TPDOs that follow."""
        self.forget()
        for can_id, data in rpdos.items():
            self.send(can_id, data)
        self.sync()
        return [self.expect(can_id) for can_id in tpdo_ids]

    def wait_for_state(self, node, state):
        """Waits for a heartbeat from now on that gives this state."""
        self.forget(0x700 + node)
        self.expect(0x700 + node, lambda data: data == bytes([state]))

    def request(self, node, data):
        """One SDO request and its response."""
        self.forget(0x580 + node)
        self.send(0x600 + node, bytes(data).ljust(8, b"\0"))
        response = self.expect(0x580 + node)
        assert len(response) == 8
        if response[0] == 0x80:
            raise Abort(struct.unpack_from("<I", response, 4)[0])
        return response

    def upload(self, node, index, sub=0):
        address = struct.pack("<HB", index, sub)
        response = self.request(node, b"\x40" + address)
        assert response[0] & 0xE0 == 0x40 and response[1:4] == address
        if response[0] & 0x02:
            return response[4:8 - (response[0] >> 2 & 3)]
        data, toggle = b"", 0
        while True:
            segment = self.request(node, [0x60 | toggle])
            assert segment[0] & 0xF0 == toggle
            data += segment[1:8 - (segment[0] >> 1 & 7)]
            toggle ^= 0x10
            if segment[0] & 1:
                assert not response[0] & 1 or len(data) == struct.unpack_from("<I", response, 4)[0]
                return data

    def download(self, node, index, sub, data):
        address = struct.pack("<HB", index, sub)
        if 1 <= len(data) <= 4:
            first, data = bytes([0x23 | (4 - len(data)) << 2]) + address + data, None
        else:
            first = b"\x21" + address + struct.pack("<I", len(data))
        assert self.request(node, first)[:4] == b"\x60" + address
        toggle = 0
        while data is not None:
            part, data = data[:7], data[7:] or None
            command = toggle | (7 - len(part)) << 1 | (data is None)
            assert self.request(node, bytes([command]) + part)[0] == 0x20 | toggle
            toggle ^= 0x10

    def read(self, node, index, sub=0, signed=False):
        return int.from_bytes(self.upload(node, index, sub), "little", signed=signed)

    def write(self, node, index, sub, value, size):
        self.download(node, index, sub, value.to_bytes(size, "little", signed=value < 0))
