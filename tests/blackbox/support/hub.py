"""A CAN bus in Python, for em27 to connect to. It shares no code with em27.

    with Hub() as hub:
        start("device", "puller", "--node", 5, "--bus", hub.slcan)
        hub.wait_for(0x705)

Every frame goes to all other parties: TCP peers, adapters on ptys, and Python callbacks.
"""

import contextlib
import os
import re
import select
import socket
import threading
import tty

from support.tool import wait_until

BITRATES = [10, 20, 50, 100, 125, 250, 500, 800, 1000]  # kbit/s, by SLCAN's digit


@contextlib.contextmanager
def null_modem():
    """The paths of two ptys, of which each reads what the other writes."""
    (one, one_port), (other, other_port) = os.openpty(), os.openpty()
    tty.setraw(one_port)
    tty.setraw(other_port)
    done = threading.Event()

    def relay():
        while not done.is_set():
            for source in select.select([one, other], [], [], 0.05)[0]:
                os.write(other if source == one else one, os.read(source, 4096))

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        yield os.ttyname(one_port), os.ttyname(other_port)
    finally:
        done.set()
        thread.join()
        for fd in (one, one_port, other, other_port):
            os.close(fd)


class Party:
    """One end of a byte stream. `heard` gathers the commands that came from it."""

    def __init__(self, hub, fd):
        self.hub, self.fd = hub, fd
        self.heard = []
        self.open = False
        self.reading = True
        self.pending = b""
        os.set_blocking(fd, False)

    def write(self, data):
        try:
            os.write(self.fd, data)
        except OSError:
            pass  # it has gone, or does not read


class Slcan(Party):
    """An adapter. As make "lawicel" it answers each command, as "plain" it does too but has no
    listen-only mode, as "canable" it answers only V and listens after M1, and as "mute" never."""

    def __init__(self, hub, fd, make="lawicel", bitrate=None):
        super().__init__(hub, fd)
        self.make, self.bitrate = make, bitrate
        self.silent = False
        self.refusing = False
        self.disturbed = False  # it was open at a wrong bit rate, and not silent

    def take(self, data):
        *lines, self.pending = (self.pending + data).split(b"\r")
        for line in map(bytes.decode, lines):
            self.heard.append(line)
            answer = self.obey(line)
            if self.make in ("lawicel", "plain") or (self.make == "canable" and line == "V"):
                self.write(answer)

    def obey(self, line):
        if line[:1] == "t" and self.open and not self.silent and not self.refusing:
            if not re.fullmatch("t[0-9A-F]{4,}", line) or len(line) != 5 + 2 * int(line[4]):
                return b"\a"
            if self.bitrate == self.hub.bitrate:
                self.hub.send(int(line[1:4], 16), bytes.fromhex(line[5:]), self)
            return b"z\r"
        if line == "V":
            canable = self.make == "canable"
            return b"b158aa7 normaldotcom/canable-fw.git\r" if canable else b"V1013\r"
        if line == "C" and self.open:
            self.open = False
        elif re.fullmatch("S[0-8]", line) and not self.open:
            self.bitrate = BITRATES[int(line[1])]
        elif line in ("M0", "M1") and self.make == "canable" and not self.open:
            self.silent = line == "M1"
        elif (line == "O" or (line == "L" and self.make == "lawicel")) and self.bitrate:
            self.open = True
            self.silent = self.silent if self.make == "canable" else line == "L"
            self.disturbed |= self.bitrate != self.hub.bitrate and not self.silent
        else:
            return b"\a"
        return b"\r"

    def deliver(self, can_id, data):
        if self.bitrate == self.hub.bitrate:
            self.write(f"t{can_id:03X}{len(data)}{data.hex().upper()}\r".encode())


class Socketcand(Party):
    def take(self, data):
        *messages, self.pending = (self.pending + data).split(b">")
        for message in messages:
            words = message.decode().split()[1:]
            self.heard.append(" ".join(words))
            if words[0] == "send":
                assert int(words[2]) == len(words[3:])
                self.hub.send(int(words[1], 16), bytes(int(x, 16) for x in words[3:]), self)
            elif words in (["open", "can0"], ["rawmode"]):
                self.write(b"< ok >")
                self.open = words == ["rawmode"]
            else:
                self.write(b"< error could not open bus >")

    def deliver(self, can_id, data):
        self.write(f"< frame {can_id:03X} 1.000000 {data.hex().upper()} >".encode())


class Hub:
    """`frames` gathers (identifier, data). `slcan` and `socketcand` are its addresses."""

    def __init__(self, bitrate=250):
        self.bitrate = bitrate
        self.frames = []
        self.parties = []
        self.listeners = []  # called with (identifier, data)
        self.tickers = []  # called about every 5 ms
        self.lock = threading.RLock()
        self._ports = {Slcan: 0, Socketcand: 0}
        self._doors = {}
        self._other_ends = []
        self._running = True
        self.start_servers()
        self.slcan = f"slcan://127.0.0.1:{self._ports[Slcan]}"
        self.socketcand = f"socketcand://127.0.0.1:{self._ports[Socketcand]}/can0"
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._running = False
        self._thread.join()
        self.stop_servers()
        for fd in self._other_ends:
            os.close(fd)

    def start_servers(self):
        with self.lock:
            for kind, port in self._ports.items():
                door = socket.create_server(("127.0.0.1", port))
                self._ports[kind] = door.getsockname()[1]
                self._doors[door.fileno()] = (door, kind)

    def stop_servers(self):
        """Ends every connection too, as when the server's computer restarts."""
        with self.lock:
            while self._doors:
                self._doors.popitem()[1][0].close()
            for party in list(self.parties):
                self.unplug(party)

    def plug_in(self, path, make="lawicel"):
        """A serial adapter, to which the path is a link."""
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        path.unlink(missing_ok=True)
        path.symlink_to(os.ttyname(theirs))
        with self.lock:
            self._other_ends.append(theirs)
            self.parties.append(Slcan(self, ours, make))
            return self.parties[-1]

    def unplug(self, party):
        with self.lock:
            self.parties.remove(party)
            os.close(party.fd)

    def send(self, can_id, data=b"", sender=None):
        with self.lock:
            self.frames.append((can_id, bytes(data)))
            for party in self.parties:
                if party.open and party is not sender:
                    party.deliver(can_id, bytes(data))
            for listener in self.listeners:
                listener(can_id, bytes(data))

    def wait_for(self, can_id, condition=lambda data: True, after=0):
        """The data of the first such frame from position `after` of `frames` on."""
        return wait_until(
            lambda: [data for number, data in self.frames[after:]
                     if number == can_id and condition(data)], f"a frame on {can_id:03X}h")[0]

    def _accept(self, door, kind):
        connection = door.accept()[0]
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if kind is Slcan:
            self.parties.append(Slcan(self, connection.detach(), bitrate=self.bitrate))
        else:
            self.parties.append(Socketcand(self, connection.detach()))
            self.parties[-1].write(b"< hi >")

    def _serve(self, party):
        try:
            data = os.read(party.fd, 4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            party.take(data)
        else:
            self.unplug(party)

    def _poll(self, timeout_ms):
        poller = select.poll()
        with self.lock:
            for fd in [*self._doors, *(party.fd for party in self.parties if party.reading)]:
                poller.register(fd, select.POLLIN)
        return [fd for fd, _ in poller.poll(timeout_ms)]

    def _run(self):
        while self._running:
            self._poll(5)
            with self.lock:
                ready = self._poll(0)
                for party in [party for party in self.parties if party.fd in ready]:
                    self._serve(party)
                for fd in self._doors.keys() & ready:
                    self._accept(*self._doors[fd])
                for tick in self.tickers:
                    tick()
