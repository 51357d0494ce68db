"""The bundled store after a power cut, after worse, and on a full disk."""

import os
import shutil
import subprocess

import pytest

from tests.cases import outbreak
from tests.processes import FRACEPI, environment, free_port, wait_for

TABLE = "date,x\n2020-03-01,{}\n"


def test_a_zero_tail_is_cut_and_other_damage_has_a_cure(processes):
    def command(*words):
        env = environment(port=free_port(), log_format="text")
        return subprocess.run(
            [*FRACEPI, *words], cwd=processes.folder, env=env, capture_output=True, text=True, timeout=60
        )

    def stop(serve):
        serve.terminate()
        serve.wait()

    serve, client = processes.serve(slots=1)
    assert client.put("/v1/datasets/early", content=TABLE.format(1)).is_success
    (log,) = processes.folder.glob("data/valkey/appendonlydir/*.incr.aof")
    assert client.put("/v1/datasets/late", content=TABLE.format(2)).is_success
    stop(serve)
    # The last command is cut off in its middle.
    log.write_bytes(damaged := log.read_bytes() + b"*3\r\n$3\r\nSET\r\n$9\r\nfra" + bytes(5000))
    serve, client = processes.serve(slots=1)
    assert client.get("/v1/datasets/late").json()["columns"] == {"x": [2]}
    (copy,) = processes.folder.glob("data/*.damaged-*")
    assert copy.read_bytes() == damaged
    assert "5000 zero bytes" in processes.log.read_text()
    stop(serve)

    content = log.read_bytes()
    at = content.rindex(b"*", 0, content.index(b"dataset:late"))
    log.write_bytes(content[:at] + bytes(40) + content[at + 40 :])
    refused = command("serve", "--data-dir", "data")
    assert refused.returncode == 1
    assert command(*refused.stderr.split("`")[1].split()[1:]).returncode == 0
    _, client = processes.serve(slots=1)
    assert [each["name"] for each in client.get("/v1/datasets").json()["items"]] == ["early"]


def test_a_full_disk_is_named_and_nothing_is_lost(processes):
    (disk := processes.folder / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=8m", "none", disk]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a small disk")
    processes.callback(subprocess.run, ["umount", "--lazy", disk])
    _, client = processes.serve(disk / "data", slots=1)
    before = client.submit(outbreak(), "simulations", headers={"Prefer": "respond-async, wait=60"})
    (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free))
    client.put(
        "/v1/datasets/x", content="date,x\n" + "".join(f"{2000 + n}-01-01,{os.urandom(4)[0]}\n" for n in range(900))
    )
    wait_for(lambda: "disk is full" in client.get("/readyz").text)
    assert client.metric("fracepi_store_disk_full") == 1
    wait_for(lambda: f"The disk of {disk / 'data'} is full" in processes.log.read_text())
    (disk / "filler").unlink()
    wait_for(lambda: client.answers("/readyz"))
    assert client.result(before)
