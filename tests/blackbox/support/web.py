"""A client of em27's HTTP API."""

import http.client
import json
from dataclasses import dataclass

from support.tool import PATIENCE, wait_until


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Site:
    """The server of an em27 that was started with --web on 127.0.0.1."""

    def __init__(self, process, token=None):
        self.process = process
        self.port = int(process.wait_for(r"the page is at http://127\.0\.0\.1:(\d+)/")[1])
        self.url = f"http://127.0.0.1:{self.port}/"
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}

    def send(self, method, path, body=None, headers=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        connection.request(method, path, body, {**self.headers, **(headers or {})})
        return connection.getresponse()

    def request(self, method, path, body=None, headers=None):
        with self.send(method, path, body, headers) as response:
            return Reply(response.status, response.headers, response.read())

    def post(self, body, headers=None):
        return self.request("POST", "/api/v1/commands", body,
                            {"Content-Type": "application/json", **(headers or {})})

    def try_command(self, command, headers=None):
        return self.post(json.dumps({"command": command}), headers)

    def command(self, command):
        reply = self.try_command(command)
        assert reply.status == 200, reply.body
        return reply.json["answer"]

    def state(self):
        return self.request("GET", "/api/v1/line").json

    def device(self, name):
        return next(device for device in self.state()["devices"] if device["name"] == name)

    def wait_until_ready(self):
        wait_until(lambda: self.state()["ready"], "the devices to boot")
        return self

    def messages(self, query="", headers=None):
        """The fields of each server-sent event, with its data parsed."""
        response = self.send("GET", "/api/v1/events" + query, headers=headers)
        assert response.status == 200
        assert response.headers["Content-Type"] == "text/event-stream"
        return _messages_of(response)


def _messages_of(response):
    with response:
        fields = {}
        for line in response:
            name, _, value = line.decode().rstrip("\n").partition(": ")
            if name:
                fields[name] = json.loads(value) if name == "data" else value
            elif "data" in fields:
                yield fields
                fields = {}


def serve(start, *arguments, port=0, token=None, **options):
    """Runs em27 with these arguments and --web, until the test ends."""
    return Site(start(*arguments, "--web", f"127.0.0.1:{port}", **options), token)
