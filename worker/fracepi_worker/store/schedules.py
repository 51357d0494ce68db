"""The schedules and their runs. A method that takes an `owner` sees that owner's alone."""

import contextlib
import logging
import uuid
from collections.abc import Iterator

import orjson

from fracepi import limits
from fracepi.errors import UnreadableRecordError
from fracepi.schema.base import AS_ASKED, to_json
from fracepi.schema.job import UNCHANGED, Job
from fracepi.work.result import Highlights
from fracepi_worker.policy import Policy
from fracepi_worker.schedule import Schedule, ScheduleRequest, ScheduleRun, slot_after
from fracepi_worker.store.database import Database
from fracepi_worker.store.jobs import Claim, Receipt, accepted, parse_job, queue_room
from fracepi_worker.store.refs import id_of, owner_of, ref_of

_DAY_SECONDS = 86_400

logger = logging.getLogger(__name__)


def read_definition(name: str, stored: bytes) -> ScheduleRequest:
    """Whatever the limits are now."""
    try:
        with limits.lifted():
            return ScheduleRequest.model_validate_json(stored)
    except ValueError:
        raise UnreadableRecordError(
            f"The schedule {name!r} is damaged in the store. PUT it again, or DELETE it."
        ) from None


class ScheduleStore:
    def __init__(self, database: Database, policy: Policy, owners: int = 1) -> None:
        self._run, self._add = (database.script("jobs", "schedules", adds=adds) for adds in (False, True))
        self._policy, self._room = policy, queue_room(policy, owners)

    def _next_slot(self, definition: ScheduleRequest) -> float:
        return definition.slot_after(float(self._run("clock")))

    def put(self, owner: str, name: str, definition: ScheduleRequest) -> bool:
        """Whether it is new."""
        timing, slot = f"{definition.cron} {definition.time_zone}", self._next_slot(definition)
        return bool(self._add("put_schedule", ref_of(owner, name), to_json(definition, AS_ASKED), timing, slot))

    def get(self, owner: str, name: str) -> Schedule | None:
        if not (found := self._run("schedule", ref_of(owner, name))):
            return None
        definition, slot = read_definition(name, found[0]), found[1] and float(found[1])
        with limits.lifted():
            return Schedule(name=name, definition=definition, paused=slot is None, next_run=slot)

    def names(self, owner: str, *, after: str, limit: int) -> list[str]:
        return [name.decode() for name in self._run("schedule_names", owner, after, limit)]

    def set_paused(self, owner: str, name: str, *, paused: bool) -> None:
        """Slots that pass during a pause are not made up."""
        if paused:
            self._run("pause", ref_of(owner, name))
        elif schedule := self.get(owner, name):
            self._run("resume", ref_of(owner, name), self._next_slot(schedule.definition))

    def delete(self, owner: str, name: str) -> bool:
        return bool(self._run("delete_schedule", ref_of(owner, name)))

    def run_now(
        self, owner: str, name: str, request_id: str, *, forced: bool, receipt: Receipt | None = None
    ) -> tuple[Job, bool] | None:
        """The job, and whether it is new. The next slot stays as it is."""
        while found := self._run("schedule", ref := ref_of(owner, name)):
            definition = read_definition(name, found[0])
            about_job = uuid.uuid4().hex, definition.kind, definition.webhook or "", request_id, "yes" if forced else ""
            if outcome := self._add("run_now", ref, found[0], *about_job, *self._room, *(receipt or ("", ""))):
                return accepted(self._policy, *outcome)
        return None

    def fire_due(self) -> Iterator[tuple[str, Job]]:
        """Makes one job for each schedule that is due, however many slots it has missed. Yields them with owners."""
        offset = 0
        while True:
            now, passed_over, *due = self._run("due_schedules", offset)
            for ref, stored, slot, timing in due:
                following, kind, webhook = _plan(ref.decode(), stored, timing, float(now))
                if public := self._add("fire", ref, stored, slot, following, uuid.uuid4().hex, kind, webhook):
                    yield owner_of(ref.decode()), parse_job(public)
            if not passed_over:
                return
            offset += passed_over

    def runs(self, owner: str, name: str, limit: int) -> list[ScheduleRun]:
        """Newest first, without any that is damaged."""
        runs = []
        for stored in self._run("runs", ref_of(owner, name), limit):
            with contextlib.suppress(ValueError, KeyError):
                runs.append(_as_run(orjson.loads(stored or b"")))
        return runs

    def last_success(self, owner: str, name: str) -> tuple[str, Highlights] | None:
        """The digest of its request with the counts, and what it found."""
        digest, highlights = self._run("last_success", ref_of(owner, name))
        try:
            return (digest.decode(), Highlights.model_validate_json(highlights)) if digest else None
        except ValueError:
            return None

    def succeed(self, claim: Claim, result: bytes, digest: str, highlights: Highlights) -> bool:
        return bool(self._run("succeed_run", claim.ref, claim.token, result, digest, to_json(highlights)))


def _plan(ref: str, stored: bytes, timing: bytes, now: float) -> tuple[float, str, str]:
    """The slot after this one, and the job's kind and webhook. A damaged schedule fires too, and its job fails."""
    try:
        definition = read_definition(id_of(ref), stored)
        return definition.slot_after(now), definition.kind, definition.webhook or ""
    except (UnreadableRecordError, StopIteration):
        logger.warning("A schedule is damaged, so its run will fail", extra={"fields": {"schedule": id_of(ref)}})
    try:
        cron, _, time_zone = timing.decode().rpartition(" ")
        return slot_after(cron, time_zone, now), "unknown", ""
    except Exception:
        return now + _DAY_SECONDS, "unknown", ""


def _as_run(stored: dict[str, str]) -> ScheduleRun:
    error = orjson.loads(stored.get("error", "null"))
    found = Highlights.model_validate_json(stored.get("highlights", "{}"))
    return ScheduleRun(
        **found.model_dump(exclude={"warnings"}),
        warning_codes=found.warnings,
        job_id=stored["job_id"],
        slot=stored["slot"] or None,
        created_at=stored["created_at"],
        outcome="unchanged" if error and error["code"] == UNCHANGED else stored.get("status", "pending"),
        error=error,
    )
