"""Each slot of a schedule fires exactly once."""

import datetime as dt
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis

from fracepi_worker.policy import Policy
from fracepi_worker.schedule import ScheduleRequest
from fracepi_worker.store.database import Database
from fracepi_worker.store.jobs import JobStore
from fracepi_worker.store.schedules import ScheduleStore
from tests.cases import sir
from tests.processes import wait_for


def schedule(cron="0 0 1 1 *", **more):
    return ScheduleRequest.model_validate({"cron": cron, "simulation": sir()} | more)


@pytest.mark.parametrize(
    ("day", "expected"),
    [("2025-03-29", ["29 01:30", "30 01:00", "31 00:30"]), ("2025-10-25", ["25 00:30", "26 00:30", "27 01:30"])],
)
def test_a_clock_change_neither_skips_nor_repeats_a_night(day, expected):
    """Whenever the scheduler happens to ask, in the repeated hour too."""
    nightly, start = schedule("30 2 * * *", time_zone="Europe/Berlin"), dt.datetime.fromisoformat(f"{day}T00:00Z")
    moments = [start.timestamp() + 600 * tick for tick in range(48 * 6)]
    assert all(nightly.slot_after(moment) > moment for moment in moments)
    slots = sorted({nightly.slot_after(moment) for moment in moments})
    assert [f"{dt.datetime.fromtimestamp(slot, dt.UTC):%d %H:%M}" for slot in slots] == expected


def test_racing_schedulers_fire_a_missed_slot_once(processes):
    _, url = processes.valkey()
    store, jobs = ScheduleStore(Database(url), Policy()), JobStore(Database(url), Policy())
    server, names = redis.Redis.from_url(url), [f"s{n}" for n in range(20)]

    def miss_three_years():
        server.zadd("fracepi:due", {f"ann:{name}": time.time() - 1e8 for name in names}, xx=True)

    for name in names:
        store.put("ann", name, schedule())
    store.set_paused("ann", "s0", paused=True)
    miss_three_years()
    store.put("ann", "s1", schedule())
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(lambda _: len(list(store.fire_due())), range(4))) == 19
    while claim := jobs.claim():
        jobs.succeed(claim, b"{}")

    schedulers = [processes.scheduler(url) for _ in range(2)]
    wait_for(lambda: server.zcard("fracepi:schedulers") == 2)
    miss_three_years()
    wait_for(lambda: server.zcount("fracepi:due", 0, time.time()) == 0)
    for scheduler in schedulers:
        scheduler.kill()
    assert list(store.fire_due()) == []
    assert [len(store.runs("ann", name, 9)) for name in names] == [0, *[2] * 19]
    assert server.zcard("fracepi:waiting") == 19
    assert store.get("bob", "s1") is None
    assert store.runs("bob", "s1", 9) == store.names("bob", after="", limit=9) == []
