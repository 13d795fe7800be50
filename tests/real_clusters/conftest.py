"""Real SLURM, sshd, MinIO and Kubernetes, on hosts in network namespaces. `make real-clusters` runs these, as root."""

import pytest
from hosts import Network
from object_store import MinIO


@pytest.fixture
def network(tmp_path):
    with Network(tmp_path) as network:
        yield network.connect()


@pytest.fixture
def s3(network):
    return MinIO(network.store)
