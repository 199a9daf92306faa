import pytest

from tests.processes import Site


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A client of the one `bondbridge serve` that the tests share. Its address is `server.url`."""
    with Site(tmp_path_factory.mktemp("server")) as site:
        yield site.serve("--threads=1")  # The other core is for the other process of the tests.


@pytest.fixture
def site(tmp_path):
    """Processes of a test's own, for it to configure or to break."""
    with Site(tmp_path) as site:
        yield site
