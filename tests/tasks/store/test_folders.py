"""Local and S3 folders behave alike. S3 is a moto server on loopback."""

import io
import json
import os
import socket
import subprocess
import sys
import uuid

import polars as pl
import pytest
from isolation import answers, isolated, mount_small_disk, wait_until
from studies import BALL_SCREW, run_here

from alphacut import load_results
from alphacut.flows.services.network import free_port
from alphacut.models.errors import InputError, ServiceError
from alphacut.tasks.store.folders import lease, open_folder
from alphacut.tasks.store.folders.base import LOCK
from alphacut.tasks.store.folders.bucket import Bucket

HOLD = """
import sys
from alphacut.tasks.store.folders import open_folder
with open_folder(sys.argv[1]).lock():
    print("held", flush=True)
    input()
"""


@pytest.fixture(scope="module")
def store():
    port = free_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            wait_until(lambda: answers(port), "the S3 server")
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


@pytest.fixture
def s3(store, monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("AWS_ENDPOINT_URL", store)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "test")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "test")
    Bucket("results").request("create_bucket")
    return open_folder(f"s3://results/{uuid.uuid4().hex}/")


@pytest.fixture(params=["local", "s3"])
def folder(request, tmp_path):
    return request.getfixturevalue("s3") if request.param == "s3" else open_folder(tmp_path / "out")


def test_files_are_written_listed_moved_and_removed(folder):
    assert folder.is_empty()
    assert folder.files() == {}
    table = io.BytesIO()
    pl.DataFrame({"x": [1, 2]}).write_parquet(table)
    folder.write("solves/a b/1.parquet", table.getvalue())
    folder.write("solves.json", b"old")
    folder.write("solves.json", b"newer")
    size = len(table.getvalue())
    assert folder.files() == folder.files("sol") == {"solves.json": 5, "solves/a b/1.parquet": size}
    assert folder.files("solves/") == {"solves/a b/1.parquet": size}
    assert folder.child("solves").files() == {"a b/1.parquet": size}
    assert pl.read_parquet(folder.source("solves/a b/1.parquet"))["x"].to_list() == [1, 2]
    assert not folder.exists("solves")
    assert (folder.children(), folder.child("solves").children()) == (["solves"], ["a b"])
    assert folder.child("absent").children() == []

    folder.move("solves.json", "aside/solves.json")
    assert not folder.exists("solves.json")
    assert folder.read("aside/solves.json") == b"newer"
    with pytest.raises(FileNotFoundError):
        folder.read("solves.json")
    with pytest.raises(ValueError, match="inside"):
        folder.write("../outside", b"")
    for path in [*folder.files(), "never/there"]:
        folder.remove(path)
    assert folder.is_empty()


def test_a_lock_names_its_holder_and_dies_with_it(folder):
    command = [sys.executable, "-c", HOLD, folder.location]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"held\n"
        assert folder.is_empty()
        with pytest.raises(ServiceError, match=f"process {holder.pid} on "), folder.lock():
            pass
        holder.kill()
    for _ in range(2):
        with folder.lock():
            folder.write("a", b"")
    assert not folder.exists(LOCK)


def test_a_local_folder_is_left_tidy(tmp_path):
    folder = open_folder(tmp_path / "out")
    assert folder.is_empty()
    assert not (tmp_path / "out").exists()
    folder.write("a/b/c", b"")
    (tmp_path / "out" / ".alphacut-killed.tmp").write_bytes(b"half")
    with folder.lock():
        folder.remove("a/b/c")
    assert not list((tmp_path / "out").iterdir())


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ServiceError, match="Not a directory"):
        open_folder(tmp_path / "file").is_empty()


@isolated
def test_a_full_disk_keeps_the_old_file_and_leaves_no_litter(tmp_path):
    mount_small_disk(tmp_path / "disk", "64k")
    folder = open_folder(tmp_path / "disk")
    folder.write("a", b"old")
    with pytest.raises(ServiceError, match="is full"):
        folder.write("a", bytes(1 << 20))
    assert [path.name for path in (tmp_path / "disk").iterdir()] == ["a"]
    assert folder.read("a") == b"old"


@pytest.mark.parametrize("location", ["gs://results/a", "s3://"])
def test_other_addresses_are_refused(location):
    with pytest.raises(InputError, match="s3://bucket/prefix"):
        open_folder(location)


@pytest.mark.heavy
def test_damage_on_s3_is_found_and_mended(s3):
    study = BALL_SCREW | {"realize": {"samples": 50}}
    plans = run_here(study, s3.location)["plans"]
    harmed = {}
    for path in (*s3.files("plans/"), "report.html"):
        harmed[f"superseded/damaged/{path}"] = content = s3.read(path)[::-1]
        s3.write(path, content)
    with pytest.raises(InputError, match="damaged"):
        load_results(s3.location).scan("plans")
    assert run_here(study, s3.location)["plans"].equals(plans)
    assert {path: s3.read(path) for path in harmed} == harmed


def test_a_lease_from_another_machine_holds_until_it_lapses(s3, monkeypatch):
    s3.write(
        LOCK, json.dumps({"pid": 1, "host": "far", "since": "noon", "machine": "far"}).encode()
    )
    with pytest.raises(ServiceError, match="process 1 on far"), s3.lock():
        pass
    monkeypatch.setattr(lease, "EXPIRY_SECONDS", -2)
    with s3.lock():
        assert json.loads(s3.read(LOCK))["pid"] == os.getpid()


def test_a_lease_is_renewed_and_its_loser_stops_writing(s3, monkeypatch):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.05)
    with s3.lock():
        first = s3.read(LOCK)
        wait_until(lambda: s3.read(LOCK) != first, "a renewal")
    monkeypatch.setattr(lease, "RENEW_SECONDS", 60)
    monkeypatch.setattr(lease, "TRUST_SECONDS", 0)  # as after a long sleep
    with s3.lock():
        open_folder(s3.location).write(LOCK, b'{"id": "another run"}')
        with pytest.raises(ServiceError, match="lost its lock"):
            s3.child("solves").write("a", b"")
    assert s3.is_empty()
    assert s3.read(LOCK) == b'{"id": "another run"}'


def test_a_store_that_cannot_be_used_is_named(s3, monkeypatch):
    with pytest.raises(ServiceError, match=r"s3://absent at .* no such bucket"):
        open_folder("s3://absent/a").is_empty()
    place = f"127.0.0.1:{free_port()}"
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://{place}")
    with pytest.raises(ServiceError, match=f"{place}: it does not answer"):
        open_folder(s3.location).is_empty()


@pytest.mark.heavy
def test_the_metadata_service_is_asked_only_by_choice(s3, monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with socket.create_server(("127.0.0.1", 0)) as stand_in:
        stand_in.setblocking(False)
        url = f"http://127.0.0.1:{stand_in.getsockname()[1]}"
        monkeypatch.setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", url)
        with pytest.raises(ServiceError, match="no credentials"):
            open_folder(s3.location).is_empty()
        with pytest.raises(BlockingIOError):
            stand_in.accept()
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "false")
        with pytest.raises(ServiceError, match="no credentials"):
            open_folder(s3.location).is_empty()
        stand_in.accept()[0].close()
