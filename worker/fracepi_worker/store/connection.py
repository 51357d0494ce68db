"""Connections whose timeout is for a stall, and not for the whole of a large transfer."""

from typing import Any

import redis

TIMEOUT_SECONDS = 1.0
_PIECE_BYTES = 2**15
_BYTES_A_SECOND, _LONGEST_EXTRA_SECONDS = 10**6, 30
"""A large command may stall for this much longer: while the system's buffers drain, and while it is written to disk."""


def patient_pool(url: str, **options: Any) -> redis.ConnectionPool:
    pool = redis.ConnectionPool.from_url(url, **options)

    class Patient(pool.connection_class):  # type: ignore[name-defined,misc]
        def send_packed_command(self, command: Any, check_health: bool = True) -> None:
            # Python's timeout covers a whole `sendall`.
            views = [memoryview(part) for part in command]
            pieces = [view[at : at + _PIECE_BYTES] for view in views for at in range(0, len(view), _PIECE_BYTES)]
            extra = min(sum(map(len, views)) / _BYTES_A_SECOND, _LONGEST_EXTRA_SECONDS)
            if not self._sock:
                self.connect()
            self._sock.settimeout(self.socket_timeout + extra)
            super().send_packed_command(pieces, check_health)

    pool.connection_class = Patient
    return pool
