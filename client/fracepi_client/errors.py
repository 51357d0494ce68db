"""What goes wrong, by the service's own codes."""

from collections.abc import Mapping
from typing import Any

import httpx


class ServiceError(Exception):
    """A refusal, a job that did not succeed, or a service out of reach, for which `code` is `unreachable`."""

    def __init__(self, code: str, detail: str, problem: Mapping[str, Any] | None = None) -> None:
        super().__init__(f"{code}: {detail}")
        self.code, self.detail = code, detail
        self.problem = problem or {}
        """The whole answer, with `status`, `errors` and the like."""

    @classmethod
    def of(cls, response: httpx.Response) -> "ServiceError":
        if response.headers.get("content-type", "").startswith("application/problem+json"):
            problem = response.json()
            return cls(problem.get("code", "unexpected_answer"), problem.get("detail", ""), problem)
        detail = f"The answer was {response.status_code}, and not from fracepi. Check the URL and any proxy."
        return cls("unexpected_answer", detail, {"status": response.status_code})
