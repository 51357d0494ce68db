"""The client."""

import datetime as dt
import os
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx
import orjson
from pydantic import BaseModel

from fracepi.data.dataset import Dataset
from fracepi.data.inputs import CountsRequest
from fracepi.data.local import read_in
from fracepi.progress import Progress
from fracepi.schema.base import AS_ASKED, ResultWarning, to_json
from fracepi.schema.job import Job
from fracepi.schema.scenario import Scenario
from fracepi.work.analysis.types import Analysis, AnalysisRequest
from fracepi.work.backtest.types import Backtest, BacktestRequest
from fracepi.work.calibration.types import Calibration, CalibrationRequest
from fracepi.work.comparison.types import ComparisonRequest, ModelComparison
from fracepi.work.control.types import Control, ControlRequest
from fracepi.work.forecast.types import Forecast, ForecastRequest
from fracepi.work.kinds import KINDS
from fracepi.work.regional_backtest.types import RegionalBacktest, RegionalBacktestRequest
from fracepi.work.regional_forecast.types import RegionalForecast, RegionalForecastRequest
from fracepi.work.result import WorkResult
from fracepi.work.sensitivity.types import Sensitivity, SensitivityRequest
from fracepi.work.simulation.types import Simulation
from fracepi.work.sweep.types import Sweep, SweepRequest
from fracepi.work.validation.types import Validation, ValidationRequest
from fracepi_client.errors import ServiceError

Outcome = TypeVar("Outcome", bound=BaseModel)
Fields = Mapping[str, Any]
_Request = BaseModel | Fields

_JSON = {"Content-Type": "application/json"}
_WORTH_RETRYING = (429, 502, 503, 504)
_LONGEST_PAUSE = 30


class Client:
    """A request that meets a broken connection or a busy service is sent again, for up to `retry_seconds`.

    Each submission carries an idempotency key, so it makes one job however often it is sent.
    """

    def __init__(
        self, url: str = "http://127.0.0.1:8000", *, api_key: str | None = None, retry_seconds: float = 120
    ) -> None:
        headers = {"Authorization": f"Bearer {api_key.strip()}"} if api_key else {}
        self._http = httpx.Client(base_url=url, headers=headers, timeout=httpx.Timeout(300, connect=10))
        self._retry_seconds = retry_seconds

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def simulate(self, scenario: Scenario | Fields) -> Simulation:
        return run_on(self, "simulation", scenario, Simulation, None)

    def analyse(self, request: AnalysisRequest | Fields) -> Analysis:
        return run_on(self, "analysis", request, Analysis, None)

    def sweep(self, request: SweepRequest | Fields, *, progress: Progress | None = None) -> Sweep:
        """This and the other kinds below submit a job, wait for it, and return its result."""
        return run_on(self, "sweep", request, Sweep, progress)

    def calibrate(self, request: CalibrationRequest | Fields, *, progress: Progress | None = None) -> Calibration:
        return run_on(self, "calibration", request, Calibration, progress)

    def compare(self, request: ComparisonRequest | Fields, *, progress: Progress | None = None) -> ModelComparison:
        return run_on(self, "comparison", request, ModelComparison, progress)

    def sensitivity(self, request: SensitivityRequest | Fields, *, progress: Progress | None = None) -> Sensitivity:
        return run_on(self, "sensitivity", request, Sensitivity, progress)

    def control(self, request: ControlRequest | Fields, *, progress: Progress | None = None) -> Control:
        return run_on(self, "control", request, Control, progress)

    def validate(self, request: ValidationRequest | Fields, *, progress: Progress | None = None) -> Validation:
        return run_on(self, "validation", request, Validation, progress)

    def forecast(self, request: ForecastRequest | Fields, *, progress: Progress | None = None) -> Forecast:
        return run_on(self, "forecast", request, Forecast, progress)

    def backtest(self, request: BacktestRequest | Fields, *, progress: Progress | None = None) -> Backtest:
        return run_on(self, "backtest", request, Backtest, progress)

    def forecast_regions(
        self, request: RegionalForecastRequest | Fields, *, progress: Progress | None = None
    ) -> RegionalForecast:
        return run_on(self, "regional_forecast", request, RegionalForecast, progress)

    def backtest_regions(
        self, request: RegionalBacktestRequest | Fields, *, progress: Progress | None = None
    ) -> RegionalBacktest:
        return run_on(self, "regional_backtest", request, RegionalBacktest, progress)

    def submit(self, kind: str, request: _Request, *, idempotency_key: str | None = None) -> Job:
        """`kind` is as a job names it, such as `calibration`, `forecast` or `regional_forecast`."""
        request = _with_counts(kind, request)[0]
        headers = _JSON | {"Idempotency-Key": idempotency_key or uuid.uuid4().hex, "Prefer": "respond-async"}
        route = KINDS[kind].route if kind in KINDS else f"/v1/{kind}s"
        return Job.model_validate_json(self._send("POST", route, content=_body(request), headers=headers).content)

    def job(self, job_id: str) -> Job:
        return Job.model_validate_json(self._send("GET", _job_path(job_id)).content)

    def wait(self, job_id: str, *, progress: Progress | None = None) -> Job:
        """Returns the job once it has ended, in whatever way."""
        while True:
            answer = self._send("GET", _job_path(job_id), headers={"Prefer": f"wait={1 if progress else 30}"})
            job = Job.model_validate_json(answer.content)
            if progress:
                progress(job.progress)
            if job.has_ended:
                return job

    def result(self, job_id: str, result_type: type[Outcome]) -> Outcome:
        """`result_type` is such as `fracepi.Forecast`."""
        return result_type.model_validate_json(self._send("GET", f"{_job_path(job_id)}/result").content)

    def report(self, job_id: str) -> str:
        """One HTML page."""
        return self._send("GET", f"{_job_path(job_id)}/report").text

    def cancel(self, job_id: str) -> Job:
        return Job.model_validate_json(self._send("POST", f"{_job_path(job_id)}/cancel").content)

    def upload(self, name: str, file: Any, *, merge: bool = False, **query: str | list[str]) -> Dataset:
        """Stores a file, by its path or its content, or a dated frame. The keywords are the dataset queries."""
        if isinstance(file, str | os.PathLike):
            file = Path(file).read_bytes()
        content = file if isinstance(file, bytes) else _body(read_in(CountsRequest, {"data": file})[0]["data"])
        response = self._send(
            "PATCH" if merge else "PUT", f"/v1/datasets/{quote(name, safe='')}", content=content, params=query
        )
        return Dataset.model_validate_json(response.content)

    def _send(self, method: str, path: str, **options: Any) -> httpx.Response:
        deadline, pause = time.monotonic() + self._retry_seconds, 0.1
        while True:
            try:
                response = self._http.request(method, path, **options)
            except httpx.UnsupportedProtocol:
                raise ServiceError("unreachable", "The URL must start with http:// or https://.") from None
            except httpx.TransportError as cause:
                detail = f"The service does not answer ({type(cause).__name__}). Check the URL, and that it runs."
                error, asked = ServiceError("unreachable", detail), ""
            else:
                if response.is_success:
                    return response
                error, asked = ServiceError.of(response), response.headers.get("retry-after", "")
                if response.status_code not in _WORTH_RETRYING:
                    raise error
            pause = max(min(2 * pause, _LONGEST_PAUSE), int(asked) if asked.isdecimal() else 0)
            if time.monotonic() + pause > deadline:
                raise error
            time.sleep(pause)


def run_on(client: Client, kind: str, request: _Request, result: type[Outcome], progress: Progress | None) -> Outcome:
    """Any kind of work, from start to end. That with no progress to follow is asked for at once."""
    if KINDS[kind].at_once and not KINDS[kind].reports_progress:
        answer = client._send("POST", KINDS[kind].route, content=_body(request), headers=_JSON)
        return result.model_validate_json(answer.content)
    request, about_files = _with_counts(kind, request)
    job = client.wait(client.submit(kind, request).id, progress=progress)
    if job.error:
        raise ServiceError(job.error.code, job.error.detail, job.model_dump(mode="json"))
    found = client.result(job.id, result)
    return found.also_warning(about_files) if isinstance(found, WorkResult) else found


def _with_counts(kind: str, request: _Request) -> tuple[_Request, list[ResultWarning]]:
    """A frame or a file is read here, since the service sees neither."""
    request_type: Any = KINDS[kind].request if kind in KINDS else BaseModel
    return read_in(request_type, request) if issubclass(request_type, CountsRequest) else (request, [])


def _job_path(job_id: str) -> str:
    return f"/v1/jobs/{quote(job_id, safe='')}"


def _body(request: _Request) -> bytes:
    if isinstance(request, BaseModel):
        return to_json(request, AS_ASKED)
    return orjson.dumps(request, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_PASSTHROUGH_DATETIME)


def _plain(value: Any) -> object:
    """What orjson does not know: a date as pandas has it, or anything that can be a list, such as a range."""
    return value.isoformat().removesuffix("T00:00:00") if isinstance(value, dt.date) else list(value)
