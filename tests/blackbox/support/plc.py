"""A PLC made with pymodbus, which knows of em27 only what `em27 registers` prints."""

import contextlib
import csv
import io
import struct
import threading

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

from support.tool import PATIENCE, em27, wait_until

FORMATS = {"u16": ">H", "i16": ">h", "u32": ">I", "i32": ">i"}
SCAN_S = 0.02
MOST_IN_A_READ = 124  # It is even, so that no 32-bit value is cut.


def registers(subject):
    """Gives the rows of a kind or a line file, by table and then by name."""
    tables = {"holding": {}, "input": {}}
    for row in csv.DictReader(io.StringIO(em27("registers", subject).stdout)):
        assert row["name"] not in tables[row["table"]]
        tables[row["table"]][row["name"]] = {
            **row, "address": int(row["address"]),
            "size": struct.calcsize(FORMATS[row["type"]]) // 2}
    return tables


def port_of(process):
    return int(process.wait_for(r"Modbus is served at \S+:(\d+)\s")[1])


def words_of(row, value):
    return list(struct.unpack(f">{row['size']}H", struct.pack(FORMATS[row["type"]], value)))


def value_of(row, words):
    return struct.unpack(FORMATS[row["type"]], struct.pack(f">{row['size']}H", *words))[0]


class Plc:
    """Each scan reads the first block of inputs, runs `program`, counts the watchdog, and writes
    all of `outputs` in one request. Without a connection, `inputs` is empty."""

    def __init__(self, port, tables):
        self.port, self.tables = port, tables
        self.outputs = dict.fromkeys(tables["holding"], 0)
        self.inputs = {}
        self.halted = False  # Its program stands, but its communication goes on.
        self.scans = 0
        self.lock = threading.RLock()
        self._client = self._thread = None
        self._ending = threading.Event()

    def program(self):
        """A subclass sets `outputs` from `inputs` here."""

    def start(self, zeroed=False):
        if zeroed:
            self.outputs = dict.fromkeys(self.outputs, 0)
        self._renew_client()
        self._ending.clear()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        return self

    def kill(self):
        self._ending.set()
        self._thread.join()
        self._client.close()
        self.inputs = {}

    def set(self, values=(), **more):
        """Changes outputs, which go out together."""
        with self.lock:
            changes = dict(values, **more)
            assert changes.keys() <= self.outputs.keys()
            self.outputs.update(changes)

    def get(self, name):
        """Reads any input now. Without a connection it gives None."""
        row = self.tables["input"][name]
        with self.lock:
            words = self._read(row["address"], row["size"])
        return value_of(row, words) if words else None

    def wait_for(self, name, value):
        wait_until(lambda: self.inputs and self.get(name) == value, f"{name} to be {value}")

    def wait_scans(self, count):
        goal = self.scans + count
        wait_until(lambda: self.scans >= goal, "the PLC's scans")

    def _renew_client(self):
        if self._client:
            self._client.close()
        self._client = ModbusTcpClient("127.0.0.1", self.port, timeout=PATIENCE)

    def _ask(self, call, *arguments):
        """After a lost response, a client of pymodbus waits its whole time-out for the next."""
        with contextlib.suppress(ModbusException, OSError):
            if not isinstance(response := call(*arguments, slave=1), ModbusException):
                return response
        self._renew_client()
        return None

    def _read(self, address, count):
        response = self._ask(self._client.read_input_registers, address, count)
        return getattr(response, "registers", [])

    def _write(self):
        rows = self.tables["holding"]
        words = [0] * max(row["address"] + row["size"] for row in rows.values())
        for name, row in rows.items():
            words[row["address"]:row["address"] + row["size"]] = words_of(row, self.outputs[name])
        self._ask(self._client.write_registers, 0, words)

    def _scan(self):
        words = self._read(0, MOST_IN_A_READ)
        self.inputs = {name: value_of(row, words[row["address"]:][:row["size"]])
                       for name, row in self.tables["input"].items() if row["address"] < len(words)}
        if not self.halted:
            self.program()
            self.outputs["watchdog"] = (self.outputs["watchdog"] + 1) % 65536
        self._write()
        self.scans += 1

    def _run(self):
        while not self._ending.wait(SCAN_S):
            with self.lock:
                self._scan()


class ExtruderPlc(Plc):
    """The first half of the program in docs/control/modbus.md. Its screw follows at once, but
    while `runs_down` is set, it keeps turning after it has been switched off."""

    STALLED_SCANS = 100  # The manual's time is shorter, but this computer may be busy.

    def __init__(self, port, tables):
        super().__init__(port, tables)
        self.screw = self.stop_key = self.runs_down = False
        self._alive = self._run_before = None
        self._stalled = 0

    def program(self):
        inputs = self.inputs
        self._stalled = self._stalled + 1 if inputs.get("alive") == self._alive else 0
        is_permitted = inputs.get("may_run") and self._stalled < self.STALLED_SCANS
        run = inputs.get("run")
        if not is_permitted or not run or self.stop_key:
            self.screw = False
        elif self._run_before == 0:
            self.screw = True
        self.outputs["running"] = int(self.screw or (self.outputs["running"] and self.runs_down))
        self.outputs["speed_millirpm"] = inputs["speed_millirpm"] if self.screw else 0
        self._alive, self._run_before = inputs.get("alive"), run

    def give(self, code, node=0, item=0, sub=0, value=0, ms=0):
        """Gives a command, and returns its number."""
        with self.lock:
            number = self.outputs["command_number"] % 65535 + 1
            self.set(command_code=code, command_node=node, command_item=item, command_sub=sub,
                     command_value=value, command_ms=ms, command_number=number)
        return number

    def command(self, code, **parameters):
        """Gives a command, and returns its result."""
        self.wait_for("command_ack", self.give(code, **parameters))
        return self.get("command_result")


class PanelPlc(ExtruderPlc):
    """The whole program, whose keys give commands."""

    EXTRUDER_START, EXTRUDER_STOP = 11, 12

    def __init__(self, port, tables):
        super().__init__(port, tables)
        self.start_key = self._start_key_before = False

    def program(self):
        super().program()
        inputs, start_key = self.inputs, self.start_key
        if inputs.get("command_ack") == self.outputs["command_number"]:
            if (inputs["run"] and not self.screw) or (inputs["starting"] and self.stop_key):
                self.give(self.EXTRUDER_STOP)
            elif start_key and not self._start_key_before and not self.stop_key:
                self.give(self.EXTRUDER_START)
        self._start_key_before = start_key
