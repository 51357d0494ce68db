"""The job records. The record is the truth about a job; a message on the queue only tells a worker to look for one."""

import hashlib
import uuid
from dataclasses import dataclass
from typing import NamedTuple

import orjson

from fracepi import FracepiError
from fracepi.errors import UnreadableRecordError
from fracepi.schema.base import Failure, to_json
from fracepi.schema.job import UNCHANGED, Job
from fracepi_worker.policy import Policy
from fracepi_worker.store.database import QUEUE, Database
from fracepi_worker.store.refs import owner_of, ref_of

MAX_ATTEMPTS = 3

_WORKER_LOST = Failure(
    code="worker_lost",
    detail=f"The process running this job died {MAX_ATTEMPTS} times. Check the worker's log and memory, "
    "or submit a smaller request.",
)


class QueueFullError(FracepiError):
    code = "queue_full"


class KeyReusedError(FracepiError):
    code = "idempotency_key_reused"


class Receipt(NamedTuple):
    """Digests of an idempotency key, and of the request that it was sent with."""

    key: str
    fingerprint: str

    @classmethod
    def of(cls, key: str, kind: str, request: bytes) -> "Receipt":
        canonical = orjson.dumps([kind, orjson.loads(request)], option=orjson.OPT_SORT_KEYS)
        return cls(hashlib.sha256(key.encode()).hexdigest(), hashlib.sha256(canonical).hexdigest())


@dataclass(frozen=True)
class Claim:
    """The right to run a job and record its outcome."""

    ref: str
    token: str
    kind: str
    request: bytes
    request_id: str
    schedule: str | None
    """Set if `request` is a schedule's definition, from which the job's own request is still to be made."""
    is_forced: bool

    @property
    def owner(self) -> str:
        return owner_of(self.ref)


@dataclass(frozen=True)
class Delivery:
    ref: str
    url: str
    attempt: int
    job: Job


@dataclass(frozen=True)
class Totals:
    queued: int
    running: int
    counters: dict[tuple[str, ...], float]
    """Under ("ended", kind, status), ("retries", kind), ("seconds", kind) and ("runs", kind, power of two)."""


def parse_job(public: bytes) -> Job:
    """A damaged record reads as a job that has failed."""
    fields = orjson.loads(public.decode(errors="replace"))
    try:
        if status := fields.get("webhook_status"):
            attempts, outcome = fields.get("webhook_attempts", 0), fields.get("webhook_outcome")
            fields["webhook"] = {"status": status, "attempts": attempts, "last_outcome": outcome}
        return Job.model_validate(fields | {"error": orjson.loads(fields.get("error", "null"))})
    except ValueError:
        error = Failure.of(UnreadableRecordError("This job's record is damaged. Delete it, and submit the job again."))
        known = {"id": fields["id"], "kind": fields.get("kind", "unknown"), "created_at": 0}
        return Job.model_validate(known | {"status": "failed", "progress": 0, "error": error})


def queue_room(policy: Policy, owners: int) -> tuple[int, int]:
    """How many jobs may wait, and how many an owner may have waiting even when that many are."""
    return policy.max_queued, max(policy.max_queued // owners, 1)


def accepted(policy: Policy, outcome: bytes, public: bytes = b"") -> tuple[Job, bool]:
    """From a script's answer to a submission: the job, and whether it is new."""
    if outcome == b"queue_full":
        raise QueueFullError(
            f"The limit max_queued allows {policy.max_queued:,} waiting jobs. That many are, and this key has its "
            "share of them. Try later."
        )
    if outcome == b"key_reused":
        raise KeyReusedError("This Idempotency-Key was used for another request. Give each request its own key.")
    if outcome == b"other_webhook":
        raise KeyReusedError(
            "This Idempotency-Key made a job that does not have this webhook. Send it again without webhook to get "
            "that job, or with a new key to start another."
        )
    return parse_job(public), outcome == b"created"


class JobStore:
    """A method that takes an `owner` sees that owner's jobs alone. The others are for workers."""

    def __init__(self, database: Database, policy: Policy, owners: int = 1) -> None:
        """`owners` is how many share the queue."""
        self._run, self._add = (database.script("jobs", adds=adds) for adds in (False, True))
        self._policy, self._room = policy, queue_room(policy, owners)

    def replay(self, owner: str, receipt: Receipt, webhook: str | None = None) -> Job | None:
        """The job that this key already stands for."""
        found = self._run("replay", owner, *receipt, webhook or "")
        return accepted(self._policy, *found)[0] if found else None

    def create(
        self,
        owner: str,
        kind: str,
        request: bytes,
        *,
        request_id: str = "",
        webhook: str | None = None,
        receipt: Receipt | None = None,
    ) -> tuple[Job, bool]:
        """Returns the job and whether it is new: a key that was used for the same request gives the earlier job."""
        ref = ref_of(owner, uuid.uuid4().hex)
        found = self._add("create", ref, kind, request, request_id, *self._room, webhook or "", *(receipt or ("", "")))
        return accepted(self._policy, *found)

    def job(self, owner: str, job_id: str) -> Job | None:
        public = self._run("job", ref_of(owner, job_id))
        return parse_job(public) if public else None

    def result(self, owner: str, job_id: str) -> tuple[Job | None, bytes | None]:
        """The job, and its result as JSON once it has succeeded."""
        public, result = self._run("result", ref_of(owner, job_id))
        return parse_job(public) if public else None, result

    def cancel(self, owner: str, job_id: str) -> Job | None:
        """A job that has already ended stays as it is."""
        public = self._run("cancel", ref_of(owner, job_id))
        return parse_job(public) if public else None

    def delete(self, owner: str, job_id: str) -> bool:
        return bool(self._run("delete", ref_of(owner, job_id)))

    def page(
        self, owner: str, *, cursor: int | None, limit: int, status: str | None, kind: str | None
    ) -> tuple[list[Job], int | None]:
        """Newest first, with the cursor of the next page. It is read in bounded parts, so as not to stall Redis."""
        jobs: list[Job] = []
        while True:
            cursor, *found = self._run("page", owner, cursor or "+inf", limit - len(jobs), status or "", kind or "")
            jobs += map(parse_job, found)
            if not cursor or len(jobs) == limit:
                return jobs, cursor or None

    def claim(self) -> Claim | None:
        """The waiting job whose turn it is. None if there is none, which makes a surplus message harmless."""
        token = uuid.uuid4().hex
        found = self._run("claim", token, self._policy.lease_seconds, MAX_ATTEMPTS, to_json(_WORKER_LOST))
        if not found:
            return None
        ref, kind, request_id, schedule = ((found[at] or b"").decode(errors="replace") for at in (0, 1, 3, 4))
        return Claim(ref, token, kind, found[2] or b"", request_id, schedule or None, bool(found[5]))

    def renew(self, claim: Claim, progress: float) -> bool:
        """False, like the next three, if the claim is void."""
        return bool(self._run("renew", claim.ref, claim.token, self._policy.lease_seconds, round(float(progress), 4)))

    def release(self, claim: Claim) -> bool:
        """Puts the job back among the waiting ones, without counting the attempt."""
        return bool(self._run("release", claim.ref, claim.token))

    def succeed(self, claim: Claim, result: bytes) -> bool:
        return bool(self._run("succeed", claim.ref, claim.token, result))

    def fail(self, claim: Claim, error: Failure) -> bool:
        status = "cancelled" if error.code == UNCHANGED else "failed"
        return bool(self._run("fail", claim.ref, claim.token, status, to_json(error)))

    def upkeep(self, worker: str) -> tuple[list[str], list[str]]:
        """Notes that the worker is alive and removes old jobs.

        Returns the refs that have lost their worker and are waiting again, and the refs that need a message.
        """
        found = self._run("upkeep", worker, self._policy.lease_seconds, self._policy.keep_days * 86_400, QUEUE)
        return [ref.decode() for ref in found[0]], [ref.decode() for ref in found[1]]

    def retire(self, worker: str) -> None:
        self._run("retire", worker)

    def live_workers(self) -> list[str]:
        return [name.decode() for name in self._run("workers")]

    def announce_scheduler(self, name: str) -> None:
        self._run("announce_scheduler", name, self._policy.lease_seconds, self._policy.keep_days * 86_400)

    def live_schedulers(self) -> list[str]:
        return [name.decode() for name in self._run("schedulers")]

    def claim_deliveries(self, most: int) -> list[Delivery]:
        found = self._run("claim_deliveries", most, self._policy.max_webhook_seconds + self._policy.lease_seconds)
        return [
            Delivery(ref.decode(), url.decode(errors="replace"), attempt, parse_job(job))
            for ref, url, attempt, job in found
        ]

    def note_delivery(self, delivery: Delivery, status: str, outcome: str, pause: float) -> None:
        self._run("note_delivery", delivery.ref, status, outcome, pause)

    def totals(self) -> Totals:
        queued, running, flat = self._run("totals")
        counters = {
            tuple(name.decode().split()): float(value) for name, value in zip(flat[::2], flat[1::2], strict=True)
        }
        return Totals(queued, running, counters)
