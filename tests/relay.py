"""A TCP relay on loopback, which stands for a slow link, or for a name that moves to another server."""

import contextlib
import socket
import threading
import time


class Relay:
    """New connections go to `port`. Towards it, each carries at most `bytes_a_second`."""

    def __init__(self, port, bytes_a_second=None):
        self.port, self.bytes_a_second = port, bytes_a_second
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"redis://127.0.0.1:{self._listener.getsockname()[1]}/0"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, far = self._listener.accept()[0], socket.create_connection(("127.0.0.1", self.port))
                for source, target in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=[source, target, source is near], daemon=True).start()

    def _carry(self, source, target, is_limited):
        with source, contextlib.suppress(OSError):
            try:
                while chunk := source.recv(2**16):
                    target.sendall(chunk)
                    time.sleep(len(chunk) / self.bytes_a_second if is_limited and self.bytes_a_second else 0)
            finally:
                target.shutdown(socket.SHUT_RDWR)
