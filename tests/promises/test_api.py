"""HTTP and MQTT: routes, topics, keys, and the types of events."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess

import pytest

from released import ANY_PORT, NUMBER, PULLER, STORED, assert_holds, bus_of, by, served, write
from support.tool import EM27, free_port, wait_until
from support.web import serve

NULL = type(None)
MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
TOKEN = "a-token-for-tests"
VALUE = {"value": NUMBER, "unit": str, "quality": "current"}
EVENT = {"line": str, "run": str, "number": int, "time": NUMBER, "severity": str, "type": str,
         "device": str, "node": (int, NULL), "text": str, "cause": (str, NULL)}
STATE = {
    "name": "built-in line", "time": NUMBER, "run": str, "viewpoint": "master", "simulated": True,
    "read_only": False, "ready": True, "last_event": int, "devices": list,
    "line": {"condition": "stopped", "severity": "info", "speed": 100, "target_speed": 100},
    "extruder": {
        "quality": "current", "running": False, "fault": False, "may_run": True, "may_start": True,
        "hindrance": None, "values": dict.fromkeys(
            ["speed_actual", "speed_set", "load_actual", "melt_pressure"], VALUE)},
    "bus": {"name": str, "down": False, "bitrate": 250000, "sync_period": 0.02, "load": NUMBER,
            "worst_load": NUMBER, "frames": int, "error_frames": 0},
}
DEVICE = {
    "name": "coex-1", "node": 2, "kind": "coextruder-simple", "kind_guessed": False,
    "layout_confirmed": bool, "state": "operational", "condition": str, "severity": "info",
    "product": str,
    "identity": {"vendor_id": int, "product_code": 3, "revision": int, "serial_number": int},
    "status": {"quality": "current", "signals": {"drive_run": False, "drive_ready": True}},
    "control": {"quality": "current", "signals": {"drive_start": False, "extruder_run": False}},
    "values": {"speed_actual": {**VALUE, "unit": "rpm", "age": NUMBER, "writable": False},
               "temperature_set_1": {**VALUE, "unit": "°C", "writable": True, "controller": bool}},
}
ACTIONS = """fault alarm key local local_speed reverse extruder_enable press guard cut leak report
    unplug plug bus_off power"""

# Commands for the built-in line, with the types of the events that follow within five seconds.
STORY = [
    ("say booted", "operational ready"),
    ("line start", "auxiliary_started clamp_closed started line_started"),
    ("line speed 110% in 1s", "speed_reached"),
    ("line speed 1000%\nwait 1s\nline speed 100%", "speed_limited"),
    ("puller key increase", "increase local_speed"),
    ("puller step 0\npuller key decrease", "decrease step_is_zero"),
    ("line speed 90% in 3s\npuller local on 1s", "local_mode ramp_halted remote_mode"),
    ("puller reverse on 2s", "reverse forward"),
    ("puller diameter_adaptation on", "diameter_adaptation_on"),
    ("puller diameter_adaptation off", "diameter_adaptation_off"),
    ("table alarm on 1s", "alarm emcy alarm_cleared"),
    ("table fault on 1s", "fault interlock stopped fault_cleared interlock_end"),
    ("table extruder_enable off 1s", "extruder_disabled extruder_enabled"),
    ("line stop", "auxiliary_stopped line_stopped"),
    ("puller clamp open", "clamp_opened"),
    ("line start\npuller guard open", "drive_not_ready start_abandoned"),
    ("puller guard closed", "drive_ready"),
    ("corrugator unplug 1s", "lost"),
    ("corrugator power cycle", "rebooted"),
    ("corrugator cut", "cut_pulse"),
]


def events_of(site, types):
    """Reads the stream until these types have come, and returns the last event of each."""
    seen = {}
    try:
        for message in site.messages("?state=off"):
            assert_holds(message, {"event": "event", "id": str, "data": EVENT})
            seen[message["data"]["type"]] = message["data"]
            if set(types.split()) <= set(seen):
                return seen
    except TimeoutError:
        pass
    pytest.fail(f"no event of the types {set(types.split()) - set(seen)}")


def sending(bus, *frames):
    """Sends SLCAN frames, and reads nothing: python-can falls behind on a running line."""
    connection = socket.create_connection(("127.0.0.1", int(bus.rpartition(":")[2])))
    connection.sendall("".join(f"{frame}\r" for frame in frames).encode())
    return connection


def on_a_bus(start, command):
    """The arguments that give the command a line to show."""
    if command == "sim":
        return [command]
    return [command, "--bus", served(start, *["--no-master"] * (command == "run"))]


def test_the_state_and_the_history(start):
    site = serve(start, "sim").wait_until_ready()
    wait_until(lambda: site.state()["bus"]["load"] is not None)
    state = site.state()
    assert_holds(state, STATE)
    assert_holds(state["devices"][0], DEVICE)
    assert set(ACTIONS.split()) <= {name for each in state["devices"] for name in each["actions"]}
    assert_holds(next(site.messages()), {"event": "state", "data": STATE})

    def history(query=""):
        return site.request("GET", "/api/v1/history" + query).json

    wait_until(lambda: {"puller.speed_actual", "puller.speed_set", "extruder.speed_actual",
                        "line.speed", "bus.load"} <= set(history()["names"]))
    assert_holds(history("?series=puller.speed_actual,bus.load&seconds=60"), {
        "start": NUMBER, "step": 1, "series": {"puller.speed_actual": list, "bus.load": list}})


def test_commands_and_refusals(start):
    site = serve(start, "sim").wait_until_ready()
    assert_holds(site.try_command("get line.state").json, {"ok": True, "answer": "stopped"})
    assert_holds(site.try_command("extruder fault on").json, {"ok": True, "answer": str})
    event = events_of(site, "command interlock")["interlock"]
    assert_holds(event, {"device": "line", "node": None, "severity": "trouble", "cause": str})
    for status, reply in [
            (400, site.try_command("line dance")),
            (400, site.request("GET", "/api/v1/history?seconds=x")),
            (403, site.try_command("line stop", {"Origin": "http://other.example"})),
            (404, site.request("GET", "/api/v1/no-such-path")),
            (405, site.request("GET", "/api/v1/commands")),
            (409, site.try_command("extruder start")),
            (415, site.try_command("line stop", {"Content-Type": "text/plain"}))]:
        assert reply.status == status
        assert_holds(reply.json, {"ok": False, "error": str})

    first = next(site.messages("?state=off"))
    after = next(site.messages("?state=off", {"Last-Event-ID": first["id"]}))
    assert (first["data"]["number"], after["data"]["number"]) == (1, 2)


@pytest.mark.parametrize("command, viewpoint", [
    ("sim", "master"), ("run", "master"), ("monitor", "monitor")])
def test_the_options_of_the_page(start, tmp_path, command, viewpoint):
    control = ["--allow-control"] * (command != "monitor")
    site = serve(start, *on_a_bus(start, command), *control, "--web-name", "line.example",
                 "--web-token-file", write(tmp_path / "token", TOKEN), token=TOKEN)
    assert_holds(site.state(), {"viewpoint": viewpoint, "read_only": not control})
    assert site.try_command("help").status == (200 if control else 403)
    assert b"<html" in site.request("GET", "/", headers={"Host": "line.example"}).body
    site.headers = {}
    assert site.request("GET", "/api/v1/line").status == 401
    assert site.request("GET", f"/api/v1/line?token={TOKEN}").status == 200


def test_the_events_of_a_line(start):
    site = serve(start, "sim", "--fast")
    site.process.type("".join(f"{commands}\nwait 5s\n" for commands, _ in STORY))
    seen = events_of(site, " ".join(types for _, types in STORY))
    assert_holds(seen, {"alarm": {"device": "table", "node": 4, "severity": "warning"}})


def test_the_events_of_machines(start):
    site = serve(start, "sim", "--no-master", "--serve", ANY_PORT, "--log", "/dev/full",
                 token=TOKEN, env={**os.environ, "EM27_WEB_TOKEN": TOKEN})
    with sending(bus_of(site.process), "t00020100"):
        events_of(site, "serving client machine log")
    assert site.state()["viewpoint"] == "machines"
    assert site.request("GET", "/api/v1/line", headers={"Authorization": "none"}).status == 401


def test_the_events_of_a_real_bus(start, tmp_path):
    machines = start("sim", "--no-master", "--serve", ANY_PORT)
    bus = bus_of(machines)
    for node in (7, 8, 9):
        start("device", "--eds", STORED / "saw.eds", "--node", node, "--bus", bus)
    line = write(tmp_path / "line.ini", f"""[line]\ndiscover = yes\n{PULLER}0x1029:1 = 9
        [a]\nnode = 2\nkind = corrugator
        [b]\nnode = 3\nvendor_id = 99
        [c]\nnode = 7\neds = {STORED}/saw.eds
        [d]\nnode = 8
        [e]\nnode = 50\n""")
    site = serve(start, "run", line, "--bus", bus)
    events_of(site, "found stranger missing wrong_kind unknown_kind wrong_identity unconfirmed "
              "write_refused ready")
    with sending(bus, "t185100", "t00028005"):
        events_of(site, "short_pdo other_master left_operational")
    machines.close()
    events_of(site, "bus_down")
    start("sim", "--no-master", "--serve", bus)
    events_of(site, "bus_up")


def test_the_tool_still_has_the_types_that_take_long_to_provoke():
    """This shows only that the words are there; programs/numbers.c pins the events' numbers."""
    tool = EM27.read_bytes()
    types = """bad_object not_mapped duplicate_id overload no_pdo maximum_kept not_followed
        not_echoed was_running taken_over"""
    assert [name for name in types.split() if f"{name}\0".encode() not in tool] == []


@pytest.mark.parametrize("command", ["sim", "run", "monitor"])
def test_the_options_of_mqtt_with_no_broker(start, tmp_path, command):
    site = serve(start, *on_a_bus(start, command), "--mqtt", f"mqtt://me@127.0.0.1:{free_port()}",
                 "--mqtt-password-file", write(tmp_path / "password", "secret"),
                 "--mqtt-client-id", "line-1", "--mqtt-interval", "100ms", "--mqtt-queue", 50)
    assert events_of(site, "broker_unreachable")["broker_unreachable"]["device"] == "broker"


@pytest.mark.heavy
def test_a_broker_that_comes_late(start, tmp_path):
    port = free_port()
    site = serve(start, "sim", "--mqtt", f"mqtt://127.0.0.1:{port}")
    events_of(site, "broker_unreachable")
    settings = f"listener {port} 127.0.0.1\nallow_anonymous true\n"
    start("-c", write(tmp_path / "mosquitto.conf", settings), program=MOSQUITTO)
    assert events_of(site, "broker_connected")["broker_connected"]["device"] == "broker"


@pytest.mark.heavy
@pytest.mark.parametrize("command, path, topic", [
    ("sim", "", "em27/built-in-line"), ("run", "/plant/1", "plant/1"), ("monitor", "/m", "m")])
def test_topics_and_payloads(start, tmp_path, command, path, topic):
    key, certificate, passwords = tmp_path / "key", tmp_path / "certificate", tmp_path / "passwords"
    for step in [["mosquitto_passwd", "-b", "-c", passwords, "me", "secret"],
                 ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
                  "-nodes", "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1",
                  "-keyout", key, "-out", certificate]]:
        subprocess.run(step, check=True, capture_output=True)
    port, open_port = free_port(), free_port()
    settings = write(tmp_path / "mosquitto.conf", (
        f"user {getpass.getuser()}\nper_listener_settings true\nlog_type all\n"
        f"listener {open_port} 127.0.0.1\nallow_anonymous true\n"
        f"listener {port} 127.0.0.1\npassword_file {passwords}\nrequire_certificate true\n"
        f"cafile {certificate}\ncertfile {certificate}\nkeyfile {key}\n"))
    broker = start("-c", settings, program=MOSQUITTO)
    broker.wait_for(r"mosquitto version \S+ running")
    subscriber = start("-h", "127.0.0.1", "-p", open_port, "-t", "#", "-q", 1, "-V", 5,
                       "--retain-as-published", "-F", "%t %q %r %p", program="mosquitto_sub")
    broker.wait_for("Sending SUBACK")

    def payload(level, retained, pattern=""):
        return json.loads(subscriber.wait_for(f"(?m)^{topic}/{level} 1 {retained} "
                                              f"(.*{pattern}.*)\n")[1])

    line = start(*on_a_bus(start, command), "--mqtt", f"mqtts://me@127.0.0.1:{port}{path}",
                 "--mqtt-ca", certificate, "--mqtt-cert", certificate, "--mqtt-key", key,
                 "--mqtt-client-id", "line-1", "--mqtt-interval", "100ms",
                 env={**os.environ, "EM27_MQTT_PASSWORD": "secret"})
    broker.wait_for(" as line-1 ")
    assert_holds(payload("status", 1), {"online": True, "reason": None, "run": str,
                                        "events_lost": 0})
    assert_holds(payload("events", 0), EVENT)
    state = payload("state", 1, r'"ready": ?true')
    assert set(state) >= set(STATE)
    if command == "sim":
        assert_holds(by("name", state["devices"])["coex-1"], DEVICE)

    reason = "lost" if command == "run" else "ended"
    line.popen.send_signal(signal.SIGKILL if reason == "lost" else signal.SIGTERM)
    assert_holds(payload("status", 1, "false"), {"online": False, "reason": reason})
