"""The store's memory after 1,000 nightly appends to a table of 1,000 dates and 50 columns of synthetic counts.

It exits 1 if that is over five times the memory of the final table alone.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import redis

from tests.cases import date
from tests.processes import Processes

ROWS, APPENDS, COLUMNS = 1000, 1000, 50


def main():
    counts = np.random.default_rng(0).poisson(300, (COLUMNS, ROWS + APPENDS))

    def table(first, last):
        columns = {f"place {number}": values[first:last].tolist() for number, values in enumerate(counts)}
        return {"dates": [date(day) for day in range(first, last)], "columns": columns}

    with tempfile.TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
        url = processes.valkey()[1]
        client, server = processes.api(url)[1], redis.Redis.from_url(url)
        client.put("/v1/datasets/nightly", json=table(0, ROWS)).raise_for_status()
        began = time.perf_counter()
        for row in range(ROWS, ROWS + APPENDS):
            client.patch("/v1/datasets/nightly", json=table(row, row + 1)).raise_for_status()
        each, began = (time.perf_counter() - began) / APPENDS, time.perf_counter()
        first = client.get("/v1/datasets/nightly?version=1").json()
        print(
            f"An append takes {each * 1e3:.0f} ms, and reading the first version {time.perf_counter() - began:.1f} s."
        )
        client.put("/v1/datasets/final", json=table(0, ROWS + APPENDS)).raise_for_status()
        nightly, final = (
            server.memory_usage(f"fracepi:of::dataset:{name}", samples=0) for name in ("nightly", "final")
        )
    print(f"All versions take {nightly:,} bytes, and the final table {final:,}: {nightly / final:.1f} times as much.")
    return nightly > 5 * final or first["columns"] != table(0, ROWS)["columns"]


if __name__ == "__main__":
    sys.exit(main())
