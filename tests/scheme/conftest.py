import numpy as np
import pytest

from sidemark import scheme


@pytest.fixture(scope="session")
def allocation():
    variance = np.exp(np.random.default_rng(0).normal(3, 1.5, 40000))
    return scheme.allocate(variance, embedding_distortion=3, attack_distortion=9)


@pytest.fixture(scope="session")
def host(allocation):
    """A signal that follows the paper's model exactly."""
    return np.random.default_rng(1).normal(0, np.sqrt(allocation.host_variance))
