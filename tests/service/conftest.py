from types import SimpleNamespace

import pytest

import sidemark
from credentials.chains import ROOT
from image.pictures import KEY, photo
from service.office import IDENTITY, encoded, serving


@pytest.fixture(scope="session")
def office(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secret-folder")
    ledger = sidemark.Ledger(folder / "a.db")
    coffee, rocket = (encoded(photo(name, (480, 320))) for name in ("coffee", "rocket"))
    ledger.sign(coffee, folder / "signed.png", KEY, source_type="trainedAlgorithmicMedia", **IDENTITY)
    ledger.issue(rocket, folder / "Whistler.png", "Whistler", KEY)
    ledger.issue(rocket, folder / "Morisot.png", "Morisot", KEY, **IDENTITY)
    KEY.save(folder / "my.key")
    for name, data in {
        "root": ROOT.pem,
        "chain": IDENTITY["certificate"],
        "signer": IDENTITY["private_key"],
    }.items():
        (folder / f"{name}.pem").write_bytes(data)
    signed, issued, both = (
        (folder / f"{each}.png").read_bytes() for each in ("signed", "Whistler", "Morisot")
    )
    return SimpleNamespace(
        folder=folder, ledger=ledger, plain=coffee, signed=signed, issued=issued, both=both
    )


@pytest.fixture(scope="session")
def detector(office):
    words = "--ledger a.db --trust root.pem --certificate chain.pem --private-key signer.pem -j 1 --rate 0"
    with serving(office.folder, *words.split()) as client:
        yield client
