"""A client for a running fracepi service. It takes and returns the types of `fracepi`."""

from fracepi_client.client import Client
from fracepi_client.errors import ServiceError
from fracepi_worker.job import Job

__all__ = ["Client", "Job", "ServiceError"]
