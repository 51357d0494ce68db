"""`fracepi serve`, `api` and `worker` as real processes."""

import signal
import socket
import subprocess

import pytest

from tests.cases import outbreak, quick_fit, slow_fit
from tests.processes import FRACEPI, children, environment, free_port, is_alive, problem, wait_for


def refusal(*arguments, **settings):
    done = subprocess.run([*FRACEPI, *map(str, arguments)], env=environment(**settings), capture_output=True, text=True)
    assert done.returncode != 0
    assert "Traceback" not in done.stderr
    return done.stderr


def test_ctrl_c_stops_everything_and_jobs_outlive_it(processes):
    data_dir = processes.folder / ("a long name, with spaces & more? " * 4)
    serve, client = processes.serve(data_dir, fresh=True)
    finished = client.submit(quick_fit())
    result = client.result(finished)
    assert "Another fracepi is using" in refusal("serve", "--port", free_port(), "--data-dir", data_dir)
    running = client.submit(slow_fit())
    wait_for(lambda: client.job(running)["progress"] > 0)
    problem(client.get(f"/v1/jobs/{running}/result"), 409, "result_not_ready")

    parts = children(serve.pid)
    everything = [*parts, *(grandchild for part in parts for grandchild in children(part))]
    serve.send_signal(signal.SIGINT)
    assert (serve.wait(60), len(parts)) == (0, 4)
    assert not any(map(is_alive, everything))
    assert "Traceback" not in processes.log.read_text()

    _, client = processes.serve(data_dir)
    assert client.result(finished) == result
    assert client.wait(running, until=["running"])["attempts"] == 1


def test_the_parts_run_alone_against_one_server(processes):
    valkey, url = processes.valkey()
    _, client = processes.api(url)
    job_id = client.submit(quick_fit())
    wait_for(lambda: "No worker" in problem(client.get("/readyz"), 503, "not_ready")["detail"])
    assert client.job(job_id)["status"] == "queued"

    worker = processes.worker(url, fresh=True)
    assert client.result(job_id)["parameters"]["alpha"] == pytest.approx(0.002, rel=1e-3)
    assert client.answers("/readyz")
    worker.terminate()
    assert worker.wait(60) == 0
    assert not client.answers("/readyz")

    valkey.terminate()
    valkey.wait()
    refused = client.post("/v1/calibrations", json=quick_fit())
    problem(refused, 503, "store_unavailable")
    assert refused.headers["retry-after"]
    assert client.post("/v1/simulations", json=outbreak()).status_code == 200


def test_serve_uses_the_server_that_it_is_given(processes):
    serve, client = processes.serve(redis_url=processes.valkey()[1])
    assert client.result(client.submit(quick_fit()))["solutions"]
    assert len(children(serve.pid)) == 3
    assert not (processes.folder / "data").exists()


def test_mistakes_on_the_command_line_name_their_cure(tmp_path):
    assert "Set FRACEPI_REDIS_URL" in refusal("worker")
    assert "--allow-unauthenticated" in refusal("serve", "--host", "0.0.0.0", "--data-dir", tmp_path)
    assert "FRACEPI_MAX_STEPS" in refusal("serve", max_steps="many")
    assert "tooshort" not in refusal("serve", api_keys="name:tooshort")
    (tmp_path / "keys").write_text("# none yet\n")
    assert "holds no key" in refusal("serve", api_keys_file=tmp_path / "keys")
    assert "--port" in refusal("serve", "--port", 70000)
    bad_url = refusal("api", redis_url="http://:hunter2@127.0.0.1")
    assert "FRACEPI_REDIS_URL: write it as redis://" in bad_url
    assert "hunter2" not in bad_url
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in refusal("serve", "--port", taken.getsockname()[1], "--data-dir", tmp_path)
