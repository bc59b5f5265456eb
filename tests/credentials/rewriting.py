"""Manifests that the SDK will not make, as other signers may. Each JPEG keeps its length."""

import hashlib
import re
import subprocess

import cbor2
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature

from credentials.manifests import manifest_span

CLOCK = """[tsa]
default_tsa = mock
[mock]
serial = serial
signer_cert = chain.pem
signer_key = signer.pem
signer_digest = sha256
default_policy = 1.2.3.4
digests = sha1, sha256, sha384, sha512
ess_cert_id_alg = sha256
"""


def _box(data, label):
    """Where the contents of the labelled box lie, and where its CBOR does."""
    start = re.search(rb"....jumd.{17}" + label, data, re.DOTALL).start()
    content = start + int.from_bytes(data[start : start + 4])
    end = content + int.from_bytes(data[content : content + 4])
    return slice(start, end), slice(content + 8, end)


def _padded(build, length):
    """Two pads, since the header of one grows in steps."""
    for second in range(3):
        for first in range(max(length - len(build(b"", bytes(second))) - 2, 0), length):
            if len(data := build(bytes(first), bytes(second))) >= length:
                break
        if len(data) == length:
            return data
    raise AssertionError("there is no room")


def parts_of(jpeg):
    """The claim, and the protected header, the other header and the value of its signature."""
    protected, header, _, value = cbor2.loads(jpeg[_box(jpeg, b"c2pa.signature")[1]]).value
    return jpeg[_box(jpeg, b"c2pa.claim")[1]], protected, dict(header), value


def with_signature(jpeg, who=None, issuers=(), **header):
    """Signed anew by `who`, whatever their certificate is for, and with more in the unprotected header."""
    claim, protected, _, value = parts_of(jpeg)
    if who:
        protected = cbor2.dumps({1: -7, 33: [each.der for each in (who, *issuers)]})
        numbers = decode_dss_signature(who.sign(cbor2.dumps(["Signature1", protected, b"", claim])))
        value = b"".join(each.to_bytes(32) for each in numbers)
    place = _box(jpeg, b"c2pa.signature")[1]
    signature = _padded(
        lambda pad, pad2: cbor2.dumps(
            cbor2.CBORTag(18, [protected, {**header, "pad": pad, "pad2": pad2}, None, value])
        ),
        place.stop - place.start,
    )
    return jpeg[: place.start] + signature + jpeg[place.stop :]


def leaving_out(jpeg, who, *spans, own=True):
    """With a hash that leaves out these spans, and with `own` the manifest."""
    spans = sorted([*spans, *[manifest_span(jpeg)] * own])
    edges = [0, *(edge for span in spans for edge in span), len(jpeg)]
    digest = hashlib.sha256(
        b"".join(jpeg[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True))
    ).digest()
    fields = {"exclusions": [{"start": a, "length": b - a} for a, b in spans], "hash": digest}
    whole, place = _box(jpeg, b"c2pa.hash.data")
    body = _padded(
        lambda pad, pad2: cbor2.dumps({**fields, "pad": pad, "pad2": pad2}), place.stop - place.start
    )
    changed = jpeg[: place.start] + body + jpeg[place.stop :]
    hashes = (hashlib.sha256(each[whole]).digest() for each in (jpeg, changed))
    return with_signature(changed.replace(*hashes), who)


def timestamped(jpeg, clock, folder, *, digest="sha256", of=None):
    """By OpenSSL, in the form for the claim's version. `of` is another file, to be stamped instead."""
    claim, protected, _, value = parts_of(of or jpeg)
    is_old = b"c2pa.claim.v2" not in jpeg
    subject = cbor2.dumps(["CounterSignature", protected, b"", claim if is_old else cbor2.dumps(value)])
    clock.files(folder)
    (folder / "tsa.cnf").write_text(CLOCK)
    (folder / "subject").write_bytes(subject)
    for words in (
        f"-query -data subject -{digest} -cert -out query",
        "-reply -config tsa.cnf -queryfile query" + " -token_out" * (not is_old),
    ):
        token = subprocess.run(
            ["openssl", "ts", *words.split()], cwd=folder, check=True, capture_output=True
        ).stdout
    return with_signature(jpeg, **{"sigTst" if is_old else "sigTst2": {"tstTokens": [{"val": token}]}})


def with_less_padding(store, count):
    """A store that is so many bytes shorter, and as valid. Its signature is its last box."""
    whole, place = _box(store, b"c2pa.signature")
    _, protected, header, value = parts_of(store)
    header["pad"] = header["pad"][count:]
    shorter = bytearray(
        store[: place.start] + cbor2.dumps(cbor2.CBORTag(18, [protected, header, None, value]))
    )
    for start in (0, 8 + int.from_bytes(store[8:12]), whole.start - 8, place.start - 8):
        shorter[start : start + 4] = (len(shorter) - start).to_bytes(4)
    return bytes(shorter)
