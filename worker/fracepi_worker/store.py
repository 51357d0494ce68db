"""The job records in Redis. No key is spelled anywhere else.

The record is the truth about a job; a message on the queue only tells a worker to look at it. Every change is one
script, so it is atomic, and every time is the server's, so the clocks of the machines do not matter.
"""

import datetime as dt
import uuid
from dataclasses import dataclass
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from fracepi.schema.base import to_json
from fracepi_worker.job import Job, JobError

FORMAT = 1
QUEUE = "fracepi:queue"
"""The list that Celery keeps its messages in."""
LEASE_SECONDS = 10
"""A job or a worker that has not been heard from for this long is taken for dead."""
MAX_ATTEMPTS = 3
TIMEOUT_SECONDS = 1.0

_JOB = "fracepi:job:"
_WORKERS = "fracepi:workers"
_WORKER_LOST = JobError(
    code="worker_lost",
    detail=f"The process running this job died {MAX_ATTEMPTS} times. Check the worker's log and memory, "
    "or submit a smaller request.",
)

_PRELUDE = f"""
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
local stamp = string.format('%.6f', now)
local waiting, leases, reached = 'fracepi:waiting', 'fracepi:leases', 'fracepi:reached'
local id = ARGV[1]
local job = '{_JOB}' .. (id or '')
local function holds(token) return redis.call('HGET', job, 'token') == token end
local function enqueue(which)
  redis.call('HSET', '{_JOB}' .. which, 'status', 'queued', 'progress', 0)
  redis.call('ZREM', leases, which)
  redis.call('ZADD', waiting, now, which)
end
local function hold()
  redis.call('HSET', job, 'status', 'running')
  redis.call('ZREM', waiting, id)
  redis.call('ZADD', leases, now + {LEASE_SECONDS}, id)
end
local function finish(status, ...)
  redis.call('HSET', job, 'status', status, 'finished_at', stamp, ...)
  redis.call('HDEL', job, 'token')
  redis.call('ZREM', waiting, id)
  redis.call('ZREM', leases, id)
end
"""
_SCRIPTS = {
    "create": f"""
        redis.call('HSET', job, 'format', {FORMAT}, 'kind', ARGV[2], 'request', ARGV[3], 'created_at', stamp)
        enqueue(id)
        return stamp
    """,
    "claim": f"""
        local status = redis.call('HGET', job, 'status')
        local lapsed = status == 'running' and tonumber(redis.call('ZSCORE', leases, id)) < now
        if status ~= 'queued' and not lapsed then return nil end
        if status == 'queued' then redis.call('SET', reached, redis.call('ZSCORE', waiting, id)) end
        if tonumber(redis.call('HGET', job, 'attempts') or 0) >= {MAX_ATTEMPTS} then
          finish('failed', 'error', ARGV[3])
          return nil
        end
        redis.call('HINCRBY', job, 'attempts', 1)
        redis.call('HSET', job, 'token', ARGV[2], 'started_at', stamp, 'progress', 0)
        hold()
        return redis.call('HMGET', job, 'kind', 'request')
    """,
    "renew": """
        if not holds(ARGV[2]) then return 0 end
        redis.call('HSET', job, 'progress', ARGV[3])
        hold()
        return 1
    """,
    "release": """
        if not holds(ARGV[2]) then return 0 end
        redis.call('HINCRBY', job, 'attempts', -1)
        redis.call('HDEL', job, 'token')
        enqueue(id)
        return 1
    """,
    "succeed": """
        if not holds(ARGV[2]) then return 0 end
        finish('succeeded', 'result', ARGV[3], 'progress', 1)
        return 1
    """,
    "fail": """
        if not holds(ARGV[2]) then return 0 end
        finish('failed', 'error', ARGV[3])
        return 1
    """,
    # The queue is first in, first out. So a waiting job has lost its message if the queue is empty, or if a job that
    # joined it later has already been claimed. The margin covers a message that is on its way.
    "recover": f"""
        local front = redis.call('LLEN', '{QUEUE}') == 0 and now or tonumber(redis.call('GET', reached) or 0)
        local found = redis.call('ZRANGEBYSCORE', waiting, '-inf', front - 3, 'LIMIT', 0, 200)
        for _, lapsed in ipairs(redis.call('ZRANGEBYSCORE', leases, '-inf', now, 'LIMIT', 0, 200)) do
          table.insert(found, lapsed)
        end
        for _, which in ipairs(found) do enqueue(which) end
        return found
    """,
    "announce": f"""
        redis.call('ZREMRANGEBYSCORE', '{_WORKERS}', '-inf', now)
        redis.call('ZADD', '{_WORKERS}', now + {LEASE_SECONDS}, ARGV[1])
    """,
    "workers": f"return redis.call('ZCOUNT', '{_WORKERS}', now, '+inf')",
}
_PUBLIC_FIELDS = [name for name in Job.model_fields if name != "id"]


@dataclass(frozen=True)
class Claim:
    """The right to run a job and record its outcome. A later claim of the same job voids it."""

    job_id: str
    token: str
    kind: str
    request: bytes


class Store:
    """Every method raises `redis.RedisError`, within about a second, if the server cannot do it."""

    def __init__(self, url: str) -> None:
        self._redis: Any = redis.Redis.from_url(
            url, socket_timeout=TIMEOUT_SECONDS, socket_connect_timeout=TIMEOUT_SECONDS, retry=Retry(NoBackoff(), 0)
        )
        self._scripts = {name: self._redis.register_script(_PRELUDE + body) for name, body in _SCRIPTS.items()}

    def _run(self, script: str, *arguments: str | bytes | float) -> Any:
        return self._scripts[script](args=arguments)

    def create(self, kind: str, request: bytes) -> Job:
        job_id = uuid.uuid4().hex
        created = dt.datetime.fromtimestamp(float(self._run("create", job_id, kind, request)), dt.UTC)
        return Job(id=job_id, kind=kind, status="queued", progress=0, created_at=created)

    def job(self, job_id: str) -> Job | None:
        values = self._redis.hmget(_JOB + job_id, _PUBLIC_FIELDS)
        fields = {name: value.decode() for name, value in zip(_PUBLIC_FIELDS, values, strict=True) if value is not None}
        if "error" in fields:
            fields["error"] = JobError.model_validate_json(fields["error"])
        return Job(id=job_id, **fields) if fields else None

    def result(self, job_id: str) -> bytes | None:
        """As JSON. None until the job has succeeded."""
        result: bytes | None = self._redis.hget(_JOB + job_id, "result")
        return result

    def claim(self, job_id: str) -> Claim | None:
        """None if the job has ended or is running elsewhere, which makes a second message for it harmless."""
        token = uuid.uuid4().hex
        found = self._run("claim", job_id, token, to_json(_WORKER_LOST))
        return Claim(job_id, token, found[0].decode(), found[1]) if found else None

    def renew(self, claim: Claim, progress: float) -> bool:
        """False if the claim is void."""
        return bool(self._run("renew", claim.job_id, claim.token, round(float(progress), 4)))

    def release(self, claim: Claim) -> bool:
        """Puts the job back among the waiting ones, without counting the attempt."""
        return bool(self._run("release", claim.job_id, claim.token))

    def succeed(self, claim: Claim, result: bytes) -> bool:
        return bool(self._run("succeed", claim.job_id, claim.token, result))

    def fail(self, claim: Claim, error: JobError) -> bool:
        return bool(self._run("fail", claim.job_id, claim.token, to_json(error)))

    def recover(self) -> list[str]:
        """The jobs that have lost their worker or their message. They are waiting again, and need a new message."""
        return [job_id.decode() for job_id in self._run("recover")]

    def announce_worker(self, name: str) -> None:
        self._run("announce", name)

    def retire_worker(self, name: str) -> None:
        self._redis.zrem(_WORKERS, name)

    def live_workers(self) -> int:
        return int(self._run("workers"))
