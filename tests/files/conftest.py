import pytest

from survsig.readers import read_network


@pytest.fixture
def save(tmp_path):
    """Write text or bytes into a scratch file, and give its path."""

    def save(content, name="net.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, name="net.csv", **options: read_network(save(content, name), **options)


@pytest.fixture
def ends():
    """A network's links as pairs of ids."""
    return lambda network: [(network.nodes[a], network.nodes[b]) for a, b in network.links]
