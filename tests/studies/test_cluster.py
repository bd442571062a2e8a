"""A cluster that is not as it should be."""

import pytest

from rabc import RabcError
from rabc._studies.sweep import workers

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, silence_logs=50, **options) as made:
        yield made


def test_workers_with_another_release_are_refused(cluster, monkeypatch):
    monkeypatch.setattr(workers, "__version__", "0.0.0")
    refused = pytest.raises(RabcError, match=r"has rabc \d.*install rabc 0\.0\.0")
    with refused, workers.cluster_workers(cluster.scheduler_address):
        pass


def test_a_lost_scheduler(cluster, monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_TO_CONNECT", 3)
    lost = pytest.raises(RabcError, match="was lost; run again to resume")
    with lost, workers.cluster_workers(cluster.scheduler_address) as pool:
        for done in pool.map(abs, range(100_000)):
            if done == 3:
                cluster.close()
