"""A private key that stays in a function or a command."""

import io
import os
import re
import shutil
import sys
import threading
from pathlib import Path

import psutil
import pytest

import sidemark
from batch.helpers import posix_only, wait_until
from credentials.chains import DESK, KINDS, ROOT, STRANGER, key_of, party
from credentials.manifests import JPEG, SCRAP, reader_of
from image.pictures import KEY
from sidemark._cli import main
from sidemark._credentials import Asset, Command, Identity, ManifestSigner, Statement, outside
from sidemark._system import join_words

pytestmark = pytest.mark.usefixtures("quick")
MANUAL = (Path(__file__).parents[2] / "docs/reference/credentials.md").read_text("utf-8")
PYTHON = join_words([sys.executable])


def signed_with(who, function):
    signer = ManifestSigner(Identity.load(who.pem, function), Statement())
    signer.check()
    return signer.sign(Asset(SCRAP, JPEG), b"\1", Asset(SCRAP, JPEG)).data


@pytest.mark.parametrize("kind", KINDS)
def test_a_function_is_asked_once_and_the_sdk_accepts_its_signature(kind):
    who, asked = party("A", ROOT, key=key_of(kind)), []
    data = signed_with(who, lambda data: asked.append(data) or who.sign(data))
    assert (reader_of(data).get_validation_state(), len(asked)) == ("Trusted", 1)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs OpenSSL")
@pytest.mark.parametrize(("kind", "row"), [("Es256", "P-256"), ("Ps256", "RSA"), ("Ed25519", "Ed25519")])
def test_the_manuals_commands_sign(kind, row, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    who = party("A", ROOT, key=key_of(kind))
    who.files(tmp_path)
    command = re.search(rf"^\| {row}\b[^|]*\|[^|]*\| `(.*)` \|$", MANUAL, re.MULTILINE)[1]
    if not shutil.which(command.split()[0]):
        pytest.skip("needs a POSIX shell")
    assert reader_of(signed_with(who, Command.parse(command))).get_validation_state() == "Trusted"


def fails(_):
    raise RuntimeError("the PIN 271828 is wrong")


@pytest.mark.parametrize("job", ["sign", "issue"])
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (fails, "raised RuntimeError"),
        (lambda _: None, "must return bytes, not NoneType"),
        (lambda _: b"", "gave 0 bytes that are no signature"),
        (STRANGER.sign, "no signature under the certificate chain.pem; .* ECDSA over SHA-256"),
        (lambda data: DESK.sign(data + b"!"), "no signature under"),
        (lambda _: threading.Event().wait(5), "gave no signature within 0.3 seconds"),
    ],
)
def test_a_function_that_fails_is_a_clear_error_and_nothing_is_written(
    desk, job, function, cause, monkeypatch, caplog
):
    monkeypatch.setattr(outside, "PATIENCE", 0.3 if "within" in cause else 30)
    before, recipient = sorted(Path().iterdir()), ["A"] * (job == "issue")
    with pytest.raises(sidemark.KeyFileError, match=cause) as caught:
        getattr(sidemark.Ledger("new.db"), job)(
            "photo.png", "new/out.jpg", *recipient, KEY, certificate="chain.pem", private_key=function
        )
    assert (sorted(Path().iterdir()), "271828" in str(caught.getrepr(style="native")) + caplog.text) == (
        before,
        False,
    )


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("no-such-program --pin 271828", "cannot be started: no such file"),
        ('"open 271828', "cannot be split into words"),
        ("", "is empty"),
        (
            f"{PYTHON} -c \"import sys; sys.exit(f'bad {{sys.argv[1:]}}')\" "
            "--pin=271828 pass:314159 -p271828 -314159x \"a '161803'\"",
            "failed with status 1: bad",
        ),
        (f'{PYTHON} -c "print(1)"', "no signature under"),
    ],
)
def test_a_command_that_fails_is_one_line(desk, command, cause, capsys):
    before = sorted(Path().iterdir())
    words = ["sign", "photo.png", "root.pem", "-o", "out", "--ledger", "new.db", "--certificate", "chain.pem"]
    status, (out, err) = main([*words, "--signer-command", command]), capsys.readouterr()
    assert (status, out, err.count("\n"), cause in err, sorted(Path().iterdir())) == (2, "", 1, True, before)
    assert not re.search("71828|14159|161803", err)


@posix_only
def test_a_command_that_hangs_is_stopped_with_what_it_started(tmp_path, monkeypatch):
    monkeypatch.setattr(outside, "PATIENCE", 1)
    monkeypatch.setattr(os, "isatty", lambda _: False)
    with pytest.raises(sidemark.KeyFileError, match="gave no signature within 1 seconds"):
        signed_with(DESK, Command.parse(f"sh -c 'sleep 600 & echo $! > {tmp_path}/child; wait'"))
    child = int((tmp_path / "child").read_text())
    wait_until(lambda: not psutil.pid_exists(child) or psutil.Process(child).status() == psutil.STATUS_ZOMBIE)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs OpenSSL")
def test_a_batch_signs_through_a_command_on_several_workers(desk, capsys):
    shutil.copy("photo.png", "second.png")
    words = [
        "sign",
        "photo.png",
        "second.png",
        "-o",
        "out",
        "--ledger",
        "signed.db",
        "--certificate",
        "chain.pem",
        "-j2",
    ]
    assert main([*words, "--signer-command", "openssl dgst -sha256 -sign signer.pem"]) == 0
    assert all(desk.verify(f"out/{name}.png").vouched for name in ("photo", "second"))
    for more, cause in (
        ([], "Give --private-key or"),
        (["--private-key=a", "--signer-command=b"], "not both"),
    ):
        assert (main([*words, *more]), cause in capsys.readouterr().err) == (2, True)


def test_everything_may_be_in_memory(desk):
    before, source = sorted(Path().iterdir()), Path("photo.png").read_bytes()
    for given, certificate, key in (
        (source, DESK.pem, DESK.key_pem()),
        (io.BytesIO(source), io.BytesIO(DESK.pem), DESK.key_pem().decode()),
        ("photo.png", DESK.pem.decode(), DESK.sign),
    ):
        report = desk.sign(
            given, output := io.BytesIO(), certificate=certificate, private_key=key, format="jpeg"
        )
        found = desk.verify(output.getvalue())
        assert (output.getvalue()[:2], found.vouched, found.signed_file, report.output) == (
            b"\xff\xd8",
            True,
            Path("-"),
            Path("-"),
        )
    assert sorted(Path().iterdir()) == before
    assert desk.sign(source, "new/out.webp").input == Path("-")
    with pytest.raises(sidemark.FileError, match=r"<bytes>: .*not an image"):
        desk.sign(b"no picture", output := io.BytesIO())
    with Path("photo.png").open("rb") as file, pytest.raises(sidemark.FileError, match="it is the input"):
        desk.sign(file, "photo.png", force=True)


def test_the_command_signs_through_a_pipe(desk, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("photo.png").read_bytes())))
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(output := io.BytesIO()))
    status, _, err = desk.run("sign - -o - --format jpeg")
    assert (status, "-: signed, PSNR" in err, desk.verify(output.getvalue()).vouched) == (0, True, True)
