"""A cluster that is not as it should be."""

import asyncio
import time

import pytest

from rabc import RabcError
from rabc._studies.sweep import cluster as module
from rabc._studies.sweep.cluster import cluster_workers

distributed = pytest.importorskip("distributed")

LOST = "was lost; run again to resume"


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(module, "_SECONDS_TO_CONNECT", 3)
    monkeypatch.setattr(module, "_SECONDS_BETWEEN_CHECKS", 0.1)
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, silence_logs=50, **options) as made:
        yield made


def run(cluster, midway):
    with cluster_workers(cluster.scheduler_address) as pool:
        for done in pool.map(abs, range(10_000)):
            if done == 3:
                midway()


def test_workers_with_another_release_are_refused(cluster, monkeypatch):
    monkeypatch.setattr(module, "__version__", "0.0.0")
    refused = pytest.raises(RabcError, match=r"has rabc \d.*install rabc 0\.0\.0")
    with refused, cluster_workers(cluster.scheduler_address):
        pass


def test_a_lost_scheduler(cluster):
    with pytest.raises(RabcError, match=LOST):
        run(cluster, cluster.close)


def test_a_connection_that_breaks_while_a_result_is_fetched(cluster):
    def hang_up(comm, keys):
        comm.abort()

    with pytest.raises(RabcError, match=LOST):
        run(cluster, lambda: cluster.scheduler.handlers.update(gather=hang_up))


def test_a_scheduler_that_falls_silent(cluster, monkeypatch):
    async def ignore(**_):
        await asyncio.sleep(2)

    def fall_silent():
        monkeypatch.setattr(module, "_SECONDS_OF_PATIENCE", 0.3)
        cluster.scheduler.handlers.update(gather=ignore, identity=ignore)

    with pytest.raises(RabcError, match=LOST):
        run(cluster, fall_silent)


def test_a_scheduler_that_is_replaced_by_one_that_knows_no_chunks(cluster):
    def replace():
        cluster.scheduler.id = "another"
        cluster.scheduler.stream_handlers["update-graph"] = lambda **_: None

    with pytest.raises(RabcError, match=LOST):
        run(cluster, replace)


def test_the_last_worker_is_lost(cluster, monkeypatch):
    def lose_it():
        cluster.sync(cluster.workers[0].close)
        monkeypatch.setattr(module, "_SECONDS_OF_PATIENCE", 2)

    with pytest.raises(RabcError, match="has had no workers"):
        run(cluster, lose_it)


def test_slow_chunks_and_slow_results_are_waited_for(cluster):
    gather = cluster.scheduler.handlers["gather"]

    async def slowly(keys):
        await asyncio.sleep(0.25)
        return await gather(keys)

    cluster.scheduler.handlers["gather"] = slowly
    with cluster_workers(cluster.scheduler_address) as pool:
        assert list(pool.map(lambda x: time.sleep(0.3) or -x, [1, 2])) == [-1, -2]


@pytest.mark.parametrize("kind", [RabcError, OSError, TimeoutError])
def test_a_chunks_own_error_is_not_blamed_on_the_scheduler(cluster, kind):
    def fail(_):
        raise kind("from the chunk")

    failed = pytest.raises(kind, match="from the chunk")
    with failed, cluster_workers(cluster.scheduler_address) as pool:
        list(pool.map(fail, [1]))
