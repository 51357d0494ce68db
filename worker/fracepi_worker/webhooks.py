"""Telling a URL that a job has ended, signed as Standard Webhooks lays down."""

import base64
import hmac
import logging
import time

import orjson

from fracepi import FracepiError
from fracepi_worker import outbound
from fracepi_worker.log_context import logging_with
from fracepi_worker.policy import Policy
from fracepi_worker.store.jobs import Delivery, JobStore

_PAUSES = (1, 5, 30, 120, 600, 1800, 3600, 7200, 14_400, 28_800)
"""Seconds before each further attempt, about sixteen hours in all."""
_GONE = 410

logger = logging.getLogger(__name__)


class NoWebhookSecretError(FracepiError):
    code = "webhooks_not_set_up"


def check(url: str, policy: Policy) -> bytes:
    """Raises a `FracepiError` unless this URL can be told. Returns the key to sign with."""
    outbound.checked(url, policy)
    if policy.webhook_secret is None:
        raise NoWebhookSecretError(
            "Webhooks are signed, and the service has no secret. Have FRACEPI_WEBHOOK_SECRET set."
        )
    return base64.b64decode(policy.webhook_secret.get_secret_value().removeprefix("whsec_"))


def deliver(delivery: Delivery, jobs: JobStore, policy: Policy) -> None:
    """Makes one attempt, and records it. The id stays the same, so that a receiver can drop a repeat."""
    job, now = delivery.job, str(int(time.time()))
    event = {"type": f"job.{job.status}", "timestamp": job.finished_at, "data": job.model_dump(exclude={"webhook"})}
    body, status = orjson.dumps(event, option=orjson.OPT_UTC_Z), None
    try:
        signature = hmac.digest(check(delivery.url, policy), f"{job.id}.{now}.".encode() + body, "sha256")
        headers = {"webhook-id": job.id, "webhook-timestamp": now, "content-type": "application/json"}
        headers["webhook-signature"] = f"v1,{base64.b64encode(signature).decode()}"
        status = outbound.post(delivery.url, body, headers, policy)
        outcome = f"the server answered {status}"
    except (outbound.UnreachableError, FracepiError) as error:
        outcome = str(error)
    except Exception:
        logger.exception("A webhook met a fault")
        outcome = "fracepi met a fault, which its log has"
    if status and 200 <= status < 300:
        state, pause = "delivered", 0
    elif status == _GONE or delivery.attempt > len(_PAUSES):
        state, pause = "failed", 0
    else:
        state, pause = "pending", _PAUSES[delivery.attempt - 1]
    jobs.note_delivery(delivery, state, outcome, pause)
    with logging_with(job_id=job.id):
        logger.info("Webhook %s: %s", state, outcome)
