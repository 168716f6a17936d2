"""A study on services that someone else started, with workers that cannot see its files."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from clusters import PACKAGE, Cluster, end, mlflow_server, prefect_server, s3_server
from isolation import answers, isolated, wait_until
from operating import STAGES, Packs, alphacut, mlflow_runs, prefect_stages

from alphacut.flows.services.network import free_port


@isolated
def test_two_nodes_separate_servers_and_s3(tmp_path, monkeypatch):
    packs = Packs(tmp_path, monkeypatch, "cluster", 12, threads=2)
    command = ("run", packs.file, "--out", "s3://results/a study")
    with ExitStack() as stack:
        cluster = stack.enter_context(Cluster(tmp_path, monkeypatch, hidden=[packs.file.parent]))
        with ThreadPoolExecutor(4) as together:
            starts = [together.submit(cluster.add, "head", 2)] + [
                together.submit(stack.enter_context, server(tmp_path, monkeypatch))
                for server in (s3_server, prefect_server, mlflow_server)
            ]
        for start in starts:
            start.result()
        packs.order("hold head", "hold joined")
        run = alphacut(*command)
        packs.reached(run, node="head")

        # A node with room for two solves joins. It gets both, although no solve has ended.
        joined = cluster.add("joined", 4)
        wait_until(lambda: len({v.pid for v in packs.visits()}) == 3, "three solves at once")
        packs.order("hold head", "hold 9")
        assert packs.reached(run, pack=9).node == "joined"
        end(joined)
        packs.order()
        assert "12 solved" in run.ends(0)

        assert {(v.cores, v.saw_study) for v in packs.visits()} == {(2, False)}
        on_head = {visit.pack for visit in packs.visits() if visit.node == "head"}
        assert 9 in on_head
        packs.assert_undisturbed("s3://results/a study")
        stages = [(stage, "COMPLETED") for stage in STAGES]
        database = tmp_path / "prefect" / "prefect.db"
        wait_until(lambda: prefect_stages("cluster", database) == stages, "the five stages", 30)
        logged = mlflow_runs("cluster", tmp_path / "mlflow.db")
        assert set(logged.values()) == {"FINISHED"}

        packs.forget()
        assert "0 solved, 12 reused" in alphacut(*command).ends(0)
        assert not packs.visits()
        assert mlflow_runs("cluster", tmp_path / "mlflow.db") == logged


@pytest.mark.slow
@isolated
def test_a_node_without_alphacut_is_named(tmp_path, monkeypatch):
    with Cluster(tmp_path, monkeypatch, hidden=[PACKAGE]) as cluster:
        cluster.add("bare", 1)
        said = alphacut("run", "nightly", "--out", tmp_path / "out").ends(1)
        assert "on every node of the cluster" in said


@pytest.mark.slow
@isolated
def test_a_driver_outside_the_cluster_goes_through_ray_client(tmp_path, monkeypatch):
    pytest.importorskip("grpc", reason="needs ray[client]")
    packs, port = Packs(tmp_path, monkeypatch, "client", 12), free_port()
    with Cluster(tmp_path, monkeypatch, hidden=[packs.file.parent]) as cluster:
        cluster.add("head", 2, f"--ray-client-server-port={port}")
        wait_until(lambda: answers(port), "Ray's client server")
        command = ("run", packs.file, "--out", tmp_path / "out")
        packs.order("crash 5")
        alphacut(*command, RAY_ADDRESS=f"ray://127.0.0.1:{port}").ends(1)
        packs.order()
        assert "1 solved" in alphacut(*command, RAY_ADDRESS=f"ray://127.0.0.1:{port}").ends(0)
        packs.assert_undisturbed(tmp_path / "out")
