"""What the measures share. Each part is started when a measure first needs it."""

import contextlib
import functools
import http.client
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.speed.release import both_versions
from tests.processes import Processes


class Connection:
    """One kept-alive connection, by the leanest client at hand, so that the client's own time flatters nothing."""

    def __init__(self, port):
        self.port, self._http = port, None

    def send(self, path, body=None, **headers):
        for _ in range(2):
            self._http = self._http or http.client.HTTPConnection("127.0.0.1", self.port)
            try:
                self._http.request(
                    "POST" if body else "GET", path, body, {"Content-Type": "application/json"} | headers
                )
                response = self._http.getresponse()
            except ConnectionError:
                self._http = None  # The server closes one that has stood idle.
            else:
                assert response.status < 300, response.read()
                return response.read()
        raise ConnectionError("The service does not answer.")


class Bench(contextlib.ExitStack):
    def __init__(self, plot):
        super().__init__()
        self.plot = plot

    def _folder(self):
        return Path(self.enter_context(tempfile.TemporaryDirectory()))

    @functools.cached_property
    def service(self):
        return Connection(self.enter_context(Processes(self._folder())).serve()[1].base_url.port)

    @functools.cached_property
    def versions(self):
        return self.enter_context(both_versions(self._folder()))

    def in_turns(self, verb, released, current=None, rounds=7):
        """The median seconds of the release for one request, and of today's version for another or the same."""
        pairs = list(zip(self.versions, (released, current or released), strict=True))
        return np.median([[each.seconds(verb, request, 0.2) for each, request in pairs] for _ in range(rounds)], axis=0)
