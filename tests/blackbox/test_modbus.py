"""em27 run --modbus, with pymodbus, mbpoll and bare sockets as its clients. The frames are those of
the Modbus application protocol."""

import contextlib
import re
import signal
import socket
import struct

import pytest

from support.foreign_device import KINDS
from support.plant import LINE, Machines
from support.plc import ExtruderPlc, PanelPlc, port_of, registers
from support.tool import PATIENCE, ROOT, em27, free_port, run, wait_until

LINE_START, LINE_STOP, LINE_SPEED = 1, 2, 3
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, BUSY = 1, 2, 3, 6


class Plant(Machines):
    def run(self, *options, address="127.0.0.1:0", watchdog="1min"):
        self.master = self.start_master("--modbus", address, "--modbus-watchdog", watchdog,
                                        *options)
        self.port = port_of(self.master)
        return self.port


@pytest.fixture
def plant(start, tmp_path):
    # 70 rpm needs both words of a register pair.
    return Plant(start, tmp_path, LINE.replace("60 rpm", "70 rpm"))


@pytest.fixture
def stack():
    with contextlib.ExitStack() as opened:
        yield opened


class Client:
    def __init__(self, stack, port, source="127.0.0.1", host="127.0.0.1"):
        self.socket = stack.enter_context(
            socket.create_connection((host, port), PATIENCE, (source, 0)))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._stream = stack.enter_context(self.socket.makefile("rb"))

    def response(self):
        """Gives the transaction, the unit and the PDU, or None if the server has closed."""
        with contextlib.suppress(ConnectionError):
            if header := self._stream.read(7):
                transaction, protocol, length, unit = struct.unpack(">HHHB", header)
                assert protocol == 0
                return transaction, unit, self._stream.read(length - 1).hex(" ")
        return None

    def ask(self, pdu):
        with contextlib.suppress(ConnectionError):
            self.socket.sendall(request(pdu))
        response = self.response()
        return response and response[2]

    def read(self, address, count=1):
        answer = bytes.fromhex(self.ask(f"04 {address:04x} {count:04x}"))
        return struct.unpack(f">{count}H", answer[2:])

    def writes(self):
        return self.ask("06 0064 0001") == "06 00 64 00 01"

    def close(self):
        self._stream.close()
        self.socket.close()


def request(pdu, transaction=1, unit=1):
    data = bytes.fromhex(pdu)
    return struct.pack(">HHHB", transaction, 0, len(data) + 1, unit) + data


def mbpoll(port, table, address, *more):
    output = run("mbpoll", "-1", "-0", "-B", "-p", str(port), "-t", table, "-r", str(address),
                 "127.0.0.1", *more)
    return [int(value) for value in re.findall(r"\]:\s+(-?\d+)", output)]


def running_line(plant, stack, port, program=ExtruderPlc):
    plc = program(port, registers(plant.line)).start()
    stack.callback(plc.kill)
    plc.wait_for("may_start", 1)
    assert plc.command(LINE_START) == 0
    plc.wait_for("haul-off.control.extruder_run", 1)
    return plc


def test_a_plc_runs_the_line_and_mbpoll_reads_the_same(plant, stack):
    plc = running_line(plant, stack, plant.run())
    assert plc.command(LINE_SPEED, value=12000, ms=200) == 0
    plc.wait_for("haul-off.set_speed", 7200)
    assert mbpoll(plant.port, "3:int", 8) == [plc.get("speed_millirpm")] == [84000]
    assert mbpoll(plant.port, "3:int", 2512) == [7200]
    plant.master.type("expect extruder.speed == 84 rpm within 50s\nline stop")
    plc.wait_for("haul-off.drive_run", 0)
    assert plc.outputs["running"] == 0
    plant.master.wait_for(r"plc command: line speed 120.00 % in 200 ms")


def test_the_stop_key_acts_before_the_screw_stands_and_the_start_key_too(plant, stack):
    plc = running_line(plant, stack, plant.run(), PanelPlc)
    plc.runs_down = plc.stop_key = True
    plc.wait_for("run", 0)
    plc.wait_scans(2)
    assert (plc.screw, plc.outputs["running"]) == (False, 1)
    plc.stop_key, plc.start_key = False, True
    wait_until(lambda: plc.screw, "the screw to start again")


def test_the_start_key_does_not_undo_a_line_stop(plant, stack):
    plc = running_line(plant, stack, plant.run(), PanelPlc)
    plc.runs_down = True
    assert plc.command(LINE_STOP) == 0
    plc.wait_scans(2)
    plc.start_key = True
    plant.master.wait_for("command 11 refused")
    plc.runs_down = False
    plant.master.wait_for("line has stopped")
    assert (plc.get("run"), plc.screw) == (0, False)


def test_the_stop_key_ends_a_line_start(plant, stack):
    plc = running_line(plant, stack, plant.run(), PanelPlc)
    assert plc.command(LINE_STOP) == 0
    plant.master.wait_for("line has stopped")
    seen = len(plant.master.output)
    plc.stop_key = True
    plc.give(LINE_START)
    plant.master.wait_for("line did not start.*stop", seen)
    plc.wait_for("starting", 0)
    assert (plc.get("run"), plc.screw) == (0, False)


@pytest.mark.heavy
def test_nothing_starts_when_either_side_comes_back(plant, stack):
    address = f"127.0.0.1:{free_port()}"
    plc = running_line(plant, stack, plant.run(address=address, watchdog="2s"))
    first = len(plant.rpdos(5))

    def kill_em27():
        plant.master.close()
        plant.run(address=address, watchdog="2s")

    def freeze_em27():
        plant.master.popen.send_signal(signal.SIGSTOP)
        beats = plant.log.read_text().count(" 705#")
        wait_until(lambda: plant.log.read_text().count(" 705#") > beats + 30, "3 s to pass")
        plant.master.popen.send_signal(signal.SIGCONT)

    def kill_plc(zeroed):
        seen = len(plant.master.output)
        plc.kill()
        plant.master.wait_for("plc is lost", seen)
        plc.start(zeroed)

    for mishap in [kill_em27, freeze_em27, lambda: kill_plc(False), lambda: kill_plc(True)]:
        mishap()
        plc.wait_scans(2)
        plc.wait_for("may_start", 1)
        plc.wait_scans(25)
        assert (plc.get("run"), plc.get("haul-off.control.extruder_run")) == (0, 0)
        plc.set(running=0)
        assert plc.command(LINE_START) == 0
        plc.wait_for("haul-off.control.extruder_run", 1)
    assert {value for _, value in plant.rpdos(5)[first:]} == {3000}


def test_mbpoll_can_be_the_plc_although_it_connects_for_each_request(plant):
    port = plant.run()
    plant.master.wait_for("line is ready")
    for count in "12":
        assert mbpoll(port, "3", 5) == [0]
        mbpoll(port, "4", 0, count)
    wait_until(lambda: mbpoll(port, "3", 5, "-c", "2") == [1, 1], "the permissions")
    mbpoll(port, "4", 29, "0")
    mbpoll(port, "4", 20, "3", "0", "0", "0", "0", "5000", "0", "0", "0", "1")
    wait_until(lambda: mbpoll(port, "3:int", 8) == [35000], "the screw's share")


def test_each_request_gets_the_protocol_s_answer(plant, stack):
    client = Client(stack, plant.run())
    for pdu, answer in [
            ("10 0064 0002 04 1234 5678", "10 00 64 00 02"),
            ("06 0065 0012", "06 00 65 00 12"),
            ("16 0065 00f2 0025", "16 00 65 00 f2 00 25"),
            ("03 0064 0002", "03 04 12 34 00 17"),
            ("17 0064 0002 0065 0001 02 abcd", "17 04 12 34 ab cd"),
            ("04 f9ff 0001", "04 02 00 00"),
            ("17 01f3 0001 017b 0079 f2" + "5a" * 242, "17 02 5a 5a"),
            ("10 0179 007b f6" + "00" * 246, "10 01 79 00 7b"),
            ("17 0177 007d 0177 0001 02 0000", "17 fa" + " 00" * 250)]:
        assert client.ask(pdu) == answer
    for pdu, exception in [
            *((f"{code:02x} 0000 0001", ILLEGAL_FUNCTION) for code in (0, 1, 2, 5, 8, 15, 43, 127)),
            ("07", ILLEGAL_FUNCTION), ("11", ILLEGAL_FUNCTION),
            ("03 01f3 0002", ILLEGAL_ADDRESS), ("04 ffff 007d", ILLEGAL_ADDRESS),
            ("06 01f4 0000", ILLEGAL_ADDRESS), ("16 ffff 0000 0000", ILLEGAL_ADDRESS),
            ("17 0000 0001 ffff 0001 02 0000", ILLEGAL_ADDRESS),
            ("03 0000 0000", ILLEGAL_VALUE), ("04 0000 007e", ILLEGAL_VALUE),
            ("03 ffff 007e", ILLEGAL_VALUE), ("17 0000 007e 0064 0001 02 0000", ILLEGAL_VALUE),
            ("17 01f4 0001 0064 0001 02 0000", ILLEGAL_ADDRESS),
            ("04", ILLEGAL_VALUE), ("06 0064 0000 00", ILLEGAL_VALUE),
            ("10 0064 0002 04 0000", ILLEGAL_VALUE), ("10 0064 0001 04 0000 0000", ILLEGAL_VALUE)]:
        assert client.ask(pdu) == f"{int(pdu[:2], 16) + 0x80:02x} {exception:02x}", pdu
    assert client.ask("03 0064 0002") == "03 04 12 34 ab cd"


def test_requests_may_come_in_any_segments_and_for_any_unit(plant, stack):
    client, other = Client(stack, plant.run()), Client(stack, plant.port)
    units = [0, 1, 255]
    requests = b"".join(request("03 0064 0001", 0xFF00 + unit, unit) for unit in units)
    client.socket.sendall(requests)
    for byte in requests:
        client.socket.sendall(bytes([byte]))
        other.read(0)
    for unit in units * 2:
        assert client.response() == (0xFF00 + unit, unit, "03 02 00 00")


def test_what_is_not_modbus_ends_only_its_own_connection(plant, stack):
    plc = Client(stack, plant.run())
    for wrong in ["0001 0001 0006 01 06 0064 0001", "0001 0000 0001 01 06", "0001 0000 00ff 01 10",
                  "0001 0000 0003 01 86 01", b"GET / HTTP/1.1\r\n".hex()]:
        client = Client(stack, plant.port)
        client.socket.sendall(bytes.fromhex(wrong))
        assert client.response() is None
    assert plc.ask("03 0064 0001") == "03 02 00 00"
    plant.master.wait_for("not Modbus TCP")


def test_crowds_and_clients_that_stall_or_never_read_keep_nobody_out(plant, stack):
    writer, reader = Client(stack, plant.run()), Client(stack, plant.port)
    assert writer.writes() and reader.read(0)
    for number in range(200):
        Client(stack, plant.port).socket.sendall(request("04 0000 0001")[:number % 12])
    deaf = Client(stack, plant.port)
    with pytest.raises(ConnectionError):
        while True:
            deaf.socket.sendall(request("04 0000 007d") * 100)
    alive = reader.read(0)
    wait_until(lambda: reader.read(0) != alive, "the CAN cycle")
    assert writer.writes() and Client(stack, plant.port).read(0)


def test_one_client_writes_at_a_time(plant, stack):
    first, second = Client(stack, plant.run()), Client(stack, plant.port)
    stranger = Client(stack, plant.port, "127.0.0.2")
    assert first.writes()
    assert second.ask("06 0064 0002") == f"86 {BUSY:02x}"
    assert second.ask("03 0064 0001") == "03 02 00 01"
    first.close()
    assert second.read(0) and not stranger.writes()
    wait_until(second.writes, "the right to write")


def test_a_connection_that_has_fallen_silent_loses_the_right_to_write(plant, stack):
    assert Client(stack, plant.run(watchdog="100ms")).writes()
    wait_until(Client(stack, plant.port, "127.0.0.2").writes, "the right to write")


def test_a_value_that_is_read_in_halves_is_of_one_time(plant, stack):
    client = Client(stack, plant.run("--modbus-word-order", "low-first"))
    other = Client(stack, plant.port)
    plant.master.wait_for("line is ready")
    assert client.read(8, 2) == (70000 - 65536, 1)
    low = client.read(7, 2)[1]
    plant.master.type("extruder speed 60 rpm")
    wait_until(lambda: other.read(8, 2) == (60000, 0), "the new speed")
    assert (low, client.read(9)[0]) == (70000 - 65536, 1)
    assert client.read(9) + client.read(8) == (0, 60000)


def test_only_the_given_addresses_count(plant, stack):
    port = plant.run("--modbus-allow", "127.0.0.2", "--modbus-allow", "::ffff:127.0.0.3")
    assert Client(stack, port).ask("04 0000 0001") is None
    assert Client(stack, port, "127.0.0.2").read(0) and Client(stack, port, "127.0.0.3").read(0)
    plant.master.wait_for("client at 127.0.0.1 is refused")
    with pytest.raises(ConnectionRefusedError):
        Client(stack, port, host="127.0.0.2")
    taken = em27("run", "--bus", plant.bus, "--modbus", f"127.0.0.1:{port}", status=2)
    assert "choose another port" in taken.stderr


@pytest.mark.parametrize("allowed", ["::1", "[::1]"])
def test_ipv6(plant, stack, allowed):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this computer has no IPv6")
    port = plant.run("--modbus-allow", allowed, address="[::1]:0")
    assert Client(stack, port, "::1", "::1").read(0)


@pytest.mark.parametrize("options, cause", [
    ("--modbus 0.0.0.0:0", "--modbus-allow"),
    ("--modbus 127.0.0.1", "HOST:PORT"),
    ("--modbus :0 --modbus-allow plc", "IP address"),
    ("--modbus :0 --modbus-allow 0.0.0.0", "IP address"),
    ("--modbus :0 --modbus-watchdog 0ms", "from 10 ms"),
    ("--modbus-allow 127.0.0.2", "without --modbus"),
])
def test_wrong_options_are_refused_before_the_bus_is_opened(options, cause, tmp_path):
    result = em27("run", "--bus", f"slcan:{tmp_path}/none", *options.split(), status=2)
    assert cause in result.stderr


def test_the_registers_of_a_line_do_not_overlap_and_depend_only_on_the_node_id(tmp_path):
    sections = [f"[{kind}]\nkind = {kind}\nnode = {127 - n}\n" for n, kind in enumerate(KINDS)]
    (tmp_path / "all.ini").write_text("".join(sections))
    (tmp_path / "one.ini").write_text(sections[-1])
    tables = registers(tmp_path / "all.ini")
    assert registers(tmp_path / "one.ini")["input"].items() <= tables["input"].items()
    for rows in tables.values():
        used = [row["address"] + word for row in rows.values() for word in range(row["size"])]
        assert len(used) == len(set(used)) and max(used) < 64000


def test_the_objects_of_an_eds_file_have_names_of_their_own_that_stay_text(tmp_path):
    saw = (ROOT / "examples/saw/saw.eds").read_text()
    (tmp_path / "saw.eds").write_text(saw.replace("=Pieces cut", '=Fault').replace(
        "=Blade current (mA)", '==SUM(A1), "x"'))
    (tmp_path / "line.ini").write_text((ROOT / "examples/saw/line.ini").read_text())
    rows = registers(tmp_path / "line.ini")["input"]
    assert (rows["saw.fault"]["address"], rows["saw.fault@212"]["type"]) == (3520, "u32")
    assert rows["saw.sum_a1_x"]["meaning"] == 'Object 2005h:00 =SUM(A1), "x"'


def test_the_unit_runs_the_manual_s_command(plant):
    unit = (ROOT / "packaging/em27-plc.service").read_text()
    assert "\nExecStart=em27 $EM27_COMMAND\n" in unit and "\nUser=em27\n" in unit
    command = re.search(r"(?m)^EM27_COMMAND=(.*)", (ROOT / "docs/control/modbus.md").read_text())[1]
    for name, value in [("/etc/em27/pipe.ini", str(plant.line)), ("can0", plant.bus),
                        ("--realtime", "--for 100ms"), (":502", ":0"), ("192.168.0", "127.0.0")]:
        command = command.replace(name, value)
    assert "Modbus is served at 127.0.0.2:" in em27(*command.split()).stderr
