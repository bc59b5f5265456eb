import pytest

from ledger.server import programs, running


@pytest.fixture(scope="session")
def server():
    if programs() is None:
        pytest.skip("needs PostgreSQL, on a Unix socket")
    with running() as own:
        yield own


@pytest.fixture(params=["file", "server"])
def place(request, tmp_path):
    """Where a ledger can be begun."""
    return (
        str(tmp_path / "a.db")
        if request.param == "file"
        else request.getfixturevalue("server").new_database()
    )
