"""Which certificates and keys sign, and what is said of the others."""

import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.x509.oid import ExtendedKeyUsageOID

import sidemark
from batch.helpers import posix_only
from credentials.chains import DAY, DESK, KINDS, ROOT, STRANGER, key_of, party
from credentials.manifests import SCRAP, reader_of
from sidemark._credentials.identity import Identity

UNFIT = {
    "expired on": {"seconds": (-2 * DAY, -DAY)},
    "is not valid until": {"seconds": (DAY, 2 * DAY)},
    "certificate authority's": {"is_authority": True},
    "needs one of these extended key usages": {"purpose": None},
    "extended key usages: emailProtection": {"purpose": ExtendedKeyUsageOID.SERVER_AUTH},
    "lacks digitalSignature": {"signs": False},
    "no authority key identifier": {"names_issuer": False},
}


def assert_refused(desk, cause, options=""):
    before = sorted(Path().iterdir())
    status, out, err = desk.run(f"sign photo.png -o out/ --ledger new.db {options}")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not any(line in err for line in Path("signer.pem").read_text().splitlines())
    assert sorted(Path().iterdir()) == before


@pytest.mark.parametrize("kind", KINDS)
def test_each_algorithm_signs(sign_scrap, kind):
    reader = reader_of(sign_scrap(SCRAP, SCRAP, party("A", ROOT, key=key_of(kind))).data)
    assert reader.get_validation_state() == "Trusted"
    assert reader.get_active_manifest()["signature_info"]["alg"] == kind


@pytest.mark.parametrize("kind", KINDS)
def test_an_unfit_certificate_or_key_is_one_line(desk, kind):
    for cause, options in UNFIT.items():
        party("A", ROOT, key=key_of(kind), **options).files(Path())
        assert_refused(desk, cause)
    fit = party("A", ROOT, key=key_of(kind))
    for other in (key_of(kind, "other"), ROOT.key):
        fit._replace(key=other).files(Path())
        assert_refused(desk, "does not match the private key")
    Path("signer.pem").write_bytes(fit.key_pem(b"password"))
    assert_refused(desk, "is encrypted")


def test_keys_that_c2pa_does_not_allow(desk):
    for key in (rsa.generate_private_key(65537, 1024), ec.generate_private_key(ec.SECP256K1())):
        party("A", ROOT, key=key).files(Path())
        assert_refused(desk, "C2PA does not allow")


def test_what_only_the_sdk_objects_to_is_one_line_too(desk):
    unknown = x509.UnrecognizedExtension(x509.ObjectIdentifier("1.2.3.4"), b"\5\0")
    party("A", ROOT, critical=[unknown]).files(Path())
    assert_refused(desk, "cannot sign with the certificate chain.pem: the C2PA library refused")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--certificate missing.pem", "cannot read the certificate missing.pem: no such file"),
        ("--certificate signer.pem", "no certificate in PEM form"),
        ("--certificate cut.pem", "a damaged certificate"),
        ("--private-key .", "cannot read the private key"),
        ("--private-key chain.pem", "no usable private key"),
        ("--private-key my.key", "no usable private key"),
        ("--source-type robot", "trainedAlgorithmicMedia"),
        ("--timestamp-server example", "starts with http://"),
    ],
)
def test_a_wrong_file_or_option_is_one_line(desk, options, cause):
    Path("cut.pem").write_bytes(DESK.pem[:200] + DESK.pem[400:])
    assert_refused(desk, cause, options)


def test_a_chain_must_be_in_order_and_in_date(desk):
    old = party("Old", ROOT, is_authority=True, seconds=(-2 * DAY, -DAY))
    party("A", old).files(Path(), old)
    assert_refused(desk, "certificate 2 of its chain expired")
    STRANGER.files(Path(), ROOT)
    assert_refused(desk, "certificate 1 of its chain was not issued by certificate 2")
    ROOT._replace(key=DESK.key).files(Path(), DESK)
    assert_refused(desk, "must come first")


def test_an_intermediate_leads_to_the_root_and_a_key_in_the_chain_stays_private(desk):
    middle = party("Middle", ROOT, is_authority=True)
    leaf = party("Leaf", middle)
    Path("both.pem").write_bytes(leaf.key_pem() + leaf.pem + middle.pem)
    desk.sign("photo.png", "out.jpg", certificate="both.pem", private_key="both.pem")
    assert desk.verify("out.jpg").trusted
    secret = leaf.key.private_numbers().private_value.to_bytes(32)
    published = Path("out.jpg").read_bytes() + Path("signed.db").read_bytes()
    assert not any(part in published for part in (secret, *leaf.key_pem().splitlines(), bytes(range(32))))
    assert "PRIVATE" not in repr(Identity.load(Path("both.pem"), Path("both.pem")))


@pytest.mark.parametrize("purpose", ["1.3.6.1.5.5.7.3.36", "1.3.6.1.4.1.62558.2.1"])
def test_c2pas_other_key_usages_sign(sign_scrap, purpose):
    data = sign_scrap(SCRAP, SCRAP, party("A", ROOT, purpose=x509.ObjectIdentifier(purpose))).data
    assert sidemark.verify(data, trust=ROOT.pem).trusted


def test_a_self_signed_namesake_of_the_root_is_not_trusted(sign_scrap):
    data = sign_scrap(SCRAP, SCRAP, party("Root", None, key=key_of())).data
    assert sidemark.verify(data, trust=ROOT.pem).signer == "Root"
    assert not sidemark.verify(data, trust=ROOT.pem).trusted


@posix_only
def test_the_private_key_may_come_through_a_pipe(desk):
    reading, writing = os.pipe()
    os.write(writing, DESK.key_pem())
    os.close(writing)
    assert Identity.load(Path("chain.pem"), Path(f"/dev/fd/{reading}")).algorithm == "es256"
    os.close(reading)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs OpenSSL")
def test_the_manuals_chain_signs_and_is_trusted(desk):
    manual = (Path(__file__).parents[2] / "docs/reference/credentials.md").read_text("utf-8")
    recipe = re.search(r"```sh\n(openssl .*?)```", manual, re.DOTALL)[1]
    for line in recipe.replace("\\\n", " ").splitlines():
        subprocess.run(shlex.split(line), check=True, capture_output=True)
    assert desk.run("sign photo.png -o signed.jpg --force").status == 0
    assert f"# {desk.run('verify signed.jpg --trust root.pem').out}" in manual
    assert json.loads(desk.run("verify signed.jpg --json").out)["trusted"] is False
