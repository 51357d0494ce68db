"""A web server on loopback, for webhooks to reach and refreshes to fetch from."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Site:
    """`pages` maps a path to (status, body, headers), or to a list of those that is used up in turn."""

    def __init__(self, tls=None):
        self.pages, self.received, self.closing = {}, [], threading.Event()
        site = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                site.received.append((self.path, dict(self.headers), body))
                page = site.pages.get(self.path, (200, b"", {}))
                status, body, headers = page.pop(0) if isinstance(page, list) else page
                with contextlib.suppress(OSError):
                    self.send_response(status)
                    for name, value in headers.items():
                        self.send_header(name, value)
                    self.end_headers()
                    while body is None and not site.closing.wait(0.05):
                        self.wfile.write(b"trickle")
                    self.wfile.write(body or b"")

            do_GET = do_POST = answer

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self._scheme = "https" if tls else "http"
        self.host = f"127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()

    def url(self, path):
        return f"{self._scheme}://{self.host}{path}"

    def requests_to(self, path):
        return [(headers, body) for asked, headers, body in self.received if asked == path]
