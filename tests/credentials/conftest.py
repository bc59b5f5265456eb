import itertools
import shutil
from collections import namedtuple
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import sidemark
from credentials.chains import DESK, ROOT
from image.pictures import KEY, photo
from sidemark._cli import main
from sidemark._credentials.identity import Identity
from sidemark._credentials.manifest import Statement
from sidemark._credentials.signing import Asset, ManifestSigner
from sidemark._jobs import sign as signing
from sidemark._reading import Reader

Outcome = namedtuple("Outcome", "status out err")


def seed_identifiers(patch, first):
    seeds = itertools.count(first)
    seeded = SimpleNamespace(token_bytes=lambda size: np.random.default_rng(next(seeds)).bytes(size))
    patch.setattr(signing, "secrets", seeded)


@pytest.fixture(autouse=True)
def _same_identifiers_in_every_run(monkeypatch):
    seed_identifiers(monkeypatch, 1000)


@pytest.fixture(scope="session")
def signed(tmp_path_factory):
    """One picture, signed as a JPEG. Tests must leave the folder as it is."""
    folder = tmp_path_factory.mktemp("signed")
    original = photo("coffee", (360, 240))
    Image.fromarray(original).save(folder / "photo.png")
    (folder / "root.pem").write_bytes(ROOT.pem)
    KEY.save(folder / "my.key")
    ledger, path = sidemark.Ledger(folder / "signed.db"), folder / "signed.jpg"
    with pytest.MonkeyPatch.context() as patch:
        seed_identifiers(patch, 0)
        ledger.sign(
            folder / "photo.png", path, KEY, source_type="trainedAlgorithmicMedia", **DESK.files(folder)
        )
    with Image.open(path) as picture:
        pixels = np.array(picture)
    return SimpleNamespace(
        folder=folder,
        path=path,
        data=path.read_bytes(),
        pixels=pixels,
        original=original,
        verify=lambda source: ledger.verify(source, KEY, trust=folder / "root.pem"),
    )


@pytest.fixture
def desk(signed, tmp_path, monkeypatch, capsys):
    """A copy of that folder as the current one, with the library and the commands set up for it."""
    shutil.copytree(signed.folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SIDEMARK_KEY_FILE", "my.key")
    ledger, identity = sidemark.Ledger("signed.db"), {"certificate": "chain.pem", "private_key": "signer.pem"}

    def run(words, *more):
        name, *rest = words.split()
        usual = ["--certificate", "chain.pem", "--private-key", "signer.pem"] if name == "sign" else []
        return Outcome(
            main([name, "--ledger=signed.db", *usual, *rest, *map(str, more)]), *capsys.readouterr()
        )

    return SimpleNamespace(
        ledger=ledger,
        run=run,
        sign=lambda source, output, **options: ledger.sign(source, output, KEY, **identity | options),
        verify=lambda source, trust="root.pem": ledger.verify(source, KEY, trust=trust),
    )


@pytest.fixture
def quick(monkeypatch):
    """Spares a test that is about something else the deep search of pictures that have no mark."""
    first = Reader.first
    monkeypatch.setattr(Reader, "first", lambda reader, raster, *_: first(reader, raster, "aligned"))


@pytest.fixture
def sign_scrap(tmp_path):
    """Signs a JPEG as `sign` does, but without the cost of marking it."""

    def sign_scrap(data, parent, who=DESK, timestamp_server=None, **statement):
        signer = ManifestSigner(
            Identity.load(**who.files(tmp_path)), Statement(**statement), timestamp_server
        )
        return signer.sign(Asset(data, "image/jpeg"), b"\1\2", Asset(parent, "image/jpeg"))

    return sign_scrap
