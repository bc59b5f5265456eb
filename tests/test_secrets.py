"""No key or password reaches an error, a log or a repr, whichever argument it was put in."""

import base64
import io
import logging
import sys
import traceback
from pathlib import Path

import click
import pytest
from cryptography.hazmat.primitives import serialization

import sidemark
from credentials.chains import DESK, ROOT, key_of, party
from files.support import encoded, photo
from image.pictures import KEY
from sidemark._cli import app, main
from sidemark._concealing import concealed, holds_key
from sidemark._credentials import Command, Identity, ManifestSigner, Statement
from sidemark._ledger import Store

PEM = party("A", ROOT, key=key_of("Ps256")).key_pem().decode()
BODY = "".join(PEM.splitlines()[1:-1])
KEY_LINE = f"sidemark-key-v1:{KEY._secret.hex()}:00000000"
PASSWORD = "c0rrect/h0rse"
SECRETS = {
    "PEM": PEM,
    "PEM as bytes": PEM.encode(),
    "PEM on one line": PEM.replace("\n", "\\n"),
    "PEM in base64": base64.b64encode(PEM.encode()).decode(),
    "PEM's body": BODY,
    "DER": base64.b64decode(BODY),
    "DER in hex": base64.b64decode(BODY).hex(),
    "key line": KEY_LINE,
    "address": f"postgresql://desk:{PASSWORD}@127.0.0.1:9/copies",
}
TELLTALES = (
    BODY[70:90],
    BODY[-60:-45],
    SECRETS["PEM in base64"][100:120],
    KEY._secret.hex()[20:40],
    repr(base64.b64decode(BODY)[100:110])[2:-1],
    base64.b64decode(BODY)[100:110].hex(),
    "c0rrect",
    "h0rse",
)
IMAGE = encoded(photo(size=(16, 16)), "PNG")  # too small to mark, so that a call with no fault ends soon too
MARKING = dict.fromkeys(("format", "strength", "psnr", "quality", "threads", "max_pixels"), ...)
SIGNING = {
    "certificate": DESK.pem,
    "private_key": DESK.key_pem(),
    "source_type": ...,
    "timestamp_server": ...,
}
ROOTS = {"trust": ..., "timestamp_trust": ..., "max_pixels": ...}


def ledger():
    return sidemark.Ledger("copies.db")


# Each argument in turn gets the secret. Those that are `...` are otherwise left out.
CALLS = {
    "Key.load": (sidemark.Key.load, {"path": ...}),
    "Key.save": (KEY.save, {"path": ...}),
    "Ledger": (
        lambda path: repr(sidemark.Ledger(path)) + repr(sidemark.Ledger(path).summary()),
        {"path": ...},
    ),
    "EmbedJob": (sidemark.EmbedJob, {"input": "a", "output": "b", "payload": "c"}),
    "read_manifest": (
        lambda **given: list(sidemark.read_manifest(**given)),
        {"path": "list.csv", "encoding": ...},
    ),
    "embed_file": (
        sidemark.embed_file,
        {"source": IMAGE, "destination": "b.png", "payload": "c", "key": KEY, **MARKING},
    ),
    "extract_file": (sidemark.extract_file, {"path": IMAGE, "key": KEY, "search": ..., "original": ...}),
    "embed_batch": (
        lambda **given: list(sidemark.embed_batch([], KEY, **given)),
        {"journal": ..., "workers": ...},
    ),
    "extract_batch": (lambda **given: list(sidemark.extract_batch(**given)), {"paths": "a.png", "key": KEY}),
    "verify": (sidemark.verify, {"path": IMAGE, **ROOTS}),
    "Ledger.sign": (
        lambda **given: ledger().sign(**given),
        {"source": IMAGE, "destination": "b.png", "key": KEY, **SIGNING, **MARKING},
    ),
    "Ledger.issue": (
        lambda **given: ledger().issue(**given),
        {"source": IMAGE, "destination": "b.png", "recipient": "A", "key": KEY, "colluders": ..., **SIGNING},
    ),
    "Ledger.trace": (
        lambda **given: ledger().trace(**given),
        {"suspect": IMAGE, "key": KEY, "original": ..., "other_ledgers": ...},
    ),
    "Ledger.verify": (lambda **given: ledger().verify(**given), {"path": IMAGE, "key": KEY, **ROOTS}),
    "Ledger.forget": (lambda **given: ledger().forget(**given), {"recipient": ..., "original": ...}),
    "Ledger.export": (lambda **given: ledger().export(**given), {"destination": ...}),
}


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_ledger(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.DEBUG)
    KEY.save("my.key")
    Path("a.png").write_bytes(IMAGE)
    Path("list.csv").write_text("input,output,text\n")
    Store(Path("copies.db"), KEY).check(create=True)


def shown_by(call):
    try:
        return repr(call())
    except sidemark.SidemarkError as error:
        return "".join(traceback.format_exception(error)) + repr(error)


@pytest.mark.parametrize("name", CALLS)
def test_in_any_argument_of_a_function(name, caplog):
    function, arguments = CALLS[name]
    usual = {name: value for name, value in arguments.items() if value is not ...}
    leaks = []
    for argument in arguments:
        for kind, secret in SECRETS.items():
            if argument != "payload":  # which is for the caller to choose, and to be shown
                shown = shown_by(lambda given=usual | {argument: secret}: function(**given)) + caplog.text
                leaks += [(argument, kind)] * any(each in shown for each in TELLTALES)
    assert leaks == []


@pytest.mark.parametrize("name", sorted(app._sidemark.commands))
def test_in_any_option_of_a_command(name, capsys):
    options = [
        each.opts[-1]
        for each in app._sidemark.commands[name].params
        if isinstance(each, click.Option) and not each.is_flag
    ]
    for secret in (each for each in SECRETS.values() if isinstance(each, str)):
        for words in (
            [secret, "--no-such-option"] if name == "demo" else [secret],
            *([f"{each}={secret}", "--", "-", "-", "-"] for each in options),
        ):
            if name not in ("evaluate", "reproduce", "demo") or holds_key(secret):
                assert main([name, *words]) == 2
    assert [each for each in TELLTALES if each in str(capsys.readouterr())] == []


@pytest.mark.parametrize("passphrase", ["c0rrect h0rse battery", "c0rrect/h0rse.x", KEY._secret.hex()])
def test_a_passphrase_in_place_of_a_key_file_is_not_repeated(passphrase, monkeypatch, capsys):
    monkeypatch.setenv("SIDEMARK_KEY_FILE", passphrase)
    assert main(["extract", "a.png"]) == 2
    shown = (
        capsys.readouterr().err,
        shown_by(lambda: sidemark.Key.load(passphrase)),
        shown_by(
            lambda: ledger().sign(IMAGE, io.BytesIO(), KEY, certificate=DESK.pem, private_key=passphrase)
        ),
    )
    assert all("no such file" in text and not any(each in text for each in TELLTALES) for text in shown)
    assert "the key file keys/old.key: no such file" in shown_by(lambda: sidemark.Key.load("keys/old.key"))


def test_no_repr_of_a_signer_has_its_secrets():
    server = f"https://desk:{PASSWORD}@127.0.0.1:9/"
    for key in (DESK.key_pem(), Command.parse(f"sign --pin {PASSWORD}")):
        shown = repr(
            ManifestSigner(Identity.load(DESK.pem + DESK.key_pem(), key), Statement(), server)
        ) + repr(key) * callable(key)
        assert not any(each in shown for each in (PASSWORD, DESK.key_pem().decode().splitlines()[1]))


@pytest.mark.parametrize("kind", ["Es256", "Es384", "Es512", "Ps256", "Ed25519"])
def test_every_kind_of_key_is_known_without_its_header(kind):
    forms = [
        serialization.PrivateFormat.PKCS8,
        *[serialization.PrivateFormat.TraditionalOpenSSL] * (kind != "Ed25519"),
    ]
    for form in forms:
        text = base64.b64encode(
            key_of(kind).private_bytes(serialization.Encoding.DER, form, serialization.NoEncryption())
        ).decode()
        assert concealed(f"cannot read {text}: it is missing") == "cannot read <hidden>: it is missing"


def test_ordinary_names_are_left_alone():
    certificate = "".join(DESK.pem.decode().splitlines()[1:-1])
    for text in (
        "/Media/Mountains/and/Meadows/from/the/summer/holidays/a.jpg",
        "C:/a:b@c.jpg",
        "tcp://host:8786",
        "a@2x.png",
        certificate,
    ):
        assert (concealed(text), holds_key(text)) == (text, False)


def test_an_odd_file_name_is_no_password():
    with_colons = ["backup:/12:30/logo@2x.key"] * (sys.platform != "win32")
    for name in ("reset-password=1.key", "password=1.key", *with_colons):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        KEY.save(name)
        assert sidemark.Key.load(name) == KEY
    with pytest.raises(sidemark.InputError, match="with a password in it"):
        sidemark.Ledger("host=db password=c0rrect")
