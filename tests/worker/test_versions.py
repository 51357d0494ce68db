"""The versions of a dataset in a real server, and their migration from format 1."""

import datetime as dt
import itertools
import uuid
import zlib

import numpy as np
import pytest
import redis
from hypothesis import HealthCheck, given, settings, strategies as st

from fracepi.data.dataset import Table
from fracepi.errors import UnreadableRecordError
from fracepi.schema.base import to_json
from fracepi_worker.policy import Policy
from fracepi_worker.store.database import FORMAT, Database
from fracepi_worker.store.datasets import DatasetStore
from fracepi_worker.store.jobs import JobStore
from fracepi_worker.store.packed import Packed, difference, with_columns
from tests.processes import wait_for

COUNTS = np.random.default_rng(0).poisson(300, (10, 400)).astype(float)


def table(rows, names=tuple("abcdefghij")):
    dates = [dt.date(2020, 1, 1) + dt.timedelta(day) for day in range(rows)]
    columns = {name: values[:rows].tolist() for name, values in zip(names, COUNTS, strict=False)}
    return Table(dates=dates, columns=columns, warnings=[], reading=None)


@pytest.fixture
def url(processes):
    return processes.valkey()[1]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.integers(-9, 30).filter(bool), max_size=14), st.sampled_from([None, 1, 3]))
def test_any_writes_and_deletes_leave_every_other_version_as_it_was(url, steps, kept):
    """A step writes so many rows, or if it is negative deletes that version."""
    store, name, expected, numbers = DatasetStore(Database(url), kept), uuid.uuid4().hex, {}, itertools.count(1)
    for step in steps:
        if step > 0:
            number = next(numbers)
            assert store.write("ann", name, Packed.of(table(step))) == (number, not expected)
            expected = dict([*expected.items(), (number, to_json(table(step)))][-(kept or 99) :])
        else:
            assert store.delete_version("ann", name, -step) == bool(expected.pop(-step, None))
    assert {number: store.read("ann", name, number)[1] for number in store.versions("ann", name)} == expected
    summaries = [each for each in store.page("ann", after="", limit=1000) if each.name == name]
    if latest := store.read("ann", name):
        assert [latest, *store.before("ann", name, *latest)] == list(expected.items())[::-1]
        assert (summaries[0].version, summaries[0].last_date) == (latest[0], with_columns(latest[1], ()).dates[-1])
    else:
        assert (expected, summaries) == ({}, [])


@given(st.lists(st.text(st.sampled_from('a"\\]:[{},é\n'), max_size=6), min_size=1, max_size=5, unique=True))
def test_columns_are_cut_from_the_json_whatever_their_names(names):
    whole = table(3, [*names, "wanted"])
    assert with_columns(to_json(whole), None) == whole
    assert with_columns(to_json(whole), {"wanted"}).columns == {"wanted": whole.columns["wanted"]}


def test_a_new_version_outlives_damage_to_the_old_ones(url):
    store, server, key = DatasetStore(Database(url)), redis.Redis.from_url(url), "fracepi:of:ann:dataset:x"
    for rows in (100, 101, 102):
        store.write("ann", "x", Packed.of(table(rows)))
    server.hset(key, mapping={3: server.hget(key, 3)[:-9], "summary": "{"})
    assert store.page("ann", after="", limit=9) == []
    for read in (lambda: store.read("ann", "x", 1), store.latest("ann", "x")[1].table):
        with pytest.raises(UnreadableRecordError, match="PUT"):
            read()
    store.write("ann", "x", Packed.of(table(103)))
    assert list(store.before("ann", "x", *store.read("ann", "x"))) == []
    assert [store.delete_version("ann", "x", number) for number in (3, 2, 1)] == [True] * 3
    assert store.read("ann", "x") == (4, to_json(table(103)))


def test_a_long_chain_of_differences_is_read_in_parts(url):
    store, server = DatasetStore(Database(url)), redis.Redis.from_url(url)
    tables = [np.random.default_rng(seed).bytes(1_500_000) for seed in range(9)]
    stored = {number: difference(tables[number - 1], number + 1, tables[number]) for number in range(1, 9)}
    server.hset("fracepi:of:ann:dataset:x", mapping=stored | {9: zlib.compress(tables[8], 1), "version": 9})
    assert store.read("ann", "x", 1) == (1, tables[0])


def test_an_appended_row_costs_little(url):
    database = Database(url)
    store = DatasetStore(database)
    for rows in range(300, 401):
        store.write("ann", "x", Packed.of(table(rows)))
    assert database.storage("ann")[0] < 3 * len(Packed.of(table(400)).body)


def test_a_migration_outlives_a_kill(processes, url):
    """The store is filled as format 1 did it: every version whole, and the waiting jobs by their time."""
    server, rows = redis.Redis.from_url(url), range(250, 400)
    server.set("fracepi:format", 1)
    for name in "xyz":
        versions = {number: Packed.of(table(count)).body for number, count in enumerate(rows, 1)}
        server.hset(f"fracepi:of:ann:dataset:{name}", mapping=versions | {"format": 1, "version": len(rows)})
    for time, ref in enumerate(["ann:1", "ann:2", "ann:3", "bob:1"], 1_700_000_000):
        fields = {
            "format": 1,
            "id": ref[4],
            "kind": "simulation",
            "request": "{}",
            "request_id": "",
            "created_at": time,
        }
        server.hset(f"fracepi:of:{ref[:3]}:job:{ref[4]}", mapping=fields | {"status": "queued", "progress": 0})
        server.zadd("fracepi:waiting", {ref: time})

    dying = (
        "import os, itertools, fracepi_worker.store.datasets as d\n"
        "real, calls = d.difference, itertools.count()\n"
        "d.difference = lambda *given: os._exit(9) if next(calls) == 200 else real(*given)"
    )
    assert processes.scheduler(url, patch=dying).wait(60) == 9
    assert (int(server.get("fracepi:format")), server.exists("fracepi:migrating")) == (FORMAT, 1)
    database = Database(url)
    store = DatasetStore(database)

    def is_whole():
        expected = [to_json(table(count)) for count in reversed(rows)]
        latest = {name: store.read("ann", name) for name in "xyz"}
        return all(
            [json for _, json in (each, *store.before("ann", name, *each))] == expected for name, each in latest.items()
        )

    assert is_whole()
    processes.scheduler(url)
    wait_for(lambda: processes.logged("The store is migrated"))
    assert is_whole()
    assert database.storage("ann")[0] < 3 * 4 * len(Packed.of(table(399)).body)
    jobs = JobStore(database, Policy())
    assert [jobs.claim().ref for _ in range(4)] == ["ann:1", "bob:1", "ann:2", "ann:3"]
