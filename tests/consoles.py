"""A console's addresses, and plain HTTP to them."""

import http.client
import json
import subprocess
from contextlib import contextmanager
from urllib.parse import urlsplit

from processes import background, until

# A test machine may stall, and that is not what these tests are about.
PATIENT = "--set=loop.rate_hz=200", "--set=safety.longest_gap=5", "--set=safety.most_missed=1", "--set=sea.ramp=1"


class Client:
    def __init__(self, url):
        self.url, parts = url, urlsplit(url)
        self.host, self.port, self.token = parts.hostname, parts.port, parts.query.removeprefix("token=")

    def ask(self, path, body=None, headers=None):
        connection = http.client.HTTPConnection(self.host, self.port, timeout=30)
        data = json.dumps(body) if isinstance(body, dict) else body
        try:
            headers = {"Authorization": f"Bearer {self.token}"} | (headers or {})
            connection.request("GET" if body is None else "POST", f"/api/{path}", data, headers)
            reply = connection.getresponse()
            return reply.status, json.loads(reply.read())
        finally:
            connection.close()

    def do(self, action, **body):
        status, found = self.ask(action, body)
        assert status == 200, found
        return found

    def sees(self, condition):
        return until(lambda: condition(found := self.ask("status")[1]) and found)

    def reaches(self, state):
        return self.sees(lambda status: status.get("state") == state)


@contextmanager
def console(*arguments):
    """The process, the operator and a viewer."""
    with background(*arguments, *PATIENT, "--console", "--out=run", stdin=subprocess.DEVNULL) as process:
        yield process, *(Client(process.stderr.readline().split()[-1]) for _ in range(2))
