from collections import namedtuple

import pytest

from batch.helpers import KEY, write_photo
from sidemark._cli import main

Outcome = namedtuple("Outcome", "status out err")


@pytest.fixture(autouse=True)
def _workplace(tmp_path, monkeypatch):
    """A folder with photo.png, and my.key named by the environment."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SIDEMARK_KEY_FILE", "my.key")
    KEY.save("my.key")
    write_photo("photo.png")


@pytest.fixture
def sidemark(capsys):
    """Run the command in this process. A string is split at spaces."""

    def run(words, *more):
        return Outcome(main([*words.split(), *map(str, more)]), *capsys.readouterr())

    return run
