"""Files that the SDK signs and reads by itself, as other software would."""

import io
import json

import c2pa

from credentials.chains import ROOT, STRANGER
from files.support import encoded, photo

JPEG = "image/jpeg"
TERMS = "http://cv.iptc.org/newscodes/digitalsourcetype/"
OFFLINE = {"verify": {"remote_manifest_fetch": False}, "core": {"allowed_network_hosts": []}}
SCRAP = encoded(photo(size=(48, 40)), "JPEG")


def signed_by(data, who=STRANGER, *, media_type=JPEG, parent=None, thumbnails=False, assertions=(), **more):
    """`more` is `issuers`, `remote` (an address in place of the manifest), `compress`, `claim_version`,
    `source_type` and `with_room`.
    """
    core = OFFLINE["core"] | {"prefer_compress_manifests": more.get("compress", False)}
    settings = OFFLINE | {"core": core, "builder": {"thumbnail": {"enabled": thumbnails, "long_edge": 32}}}
    first = {"action": "c2pa.created", "digitalSourceType": TERMS + more.get("source_type", "digitalCapture")}
    if parent:
        first = {"action": "c2pa.opened", "parameters": {"ingredientIds": ["parent"]}}
    definition = {
        "claim_version": more.get("claim_version", 2),
        "assertions": [
            {"label": "c2pa.actions.v2", "created": True, "data": {"actions": [first]}},
            *assertions,
        ],
    }
    builder = c2pa.Builder(definition, context=c2pa.Context.from_dict(settings))
    if parent:
        builder.add_ingredient({"label": "parent", "relationship": "parentOf"}, JPEG, io.BytesIO(parent))
    if "remote" in more:
        builder.set_no_embed()
        builder.set_remote_url(more["remote"])
    chain = b"".join(each.pem for each in (who, *more.get("issuers", ())))
    signer = c2pa.Signer.from_info(c2pa.C2paSignerInfo("es256", chain, who.key_pem(), None))
    if more.get("with_room"):  # the SDK pads a callback's signature with 10 kB
        signer = c2pa.Signer.from_callback(who.sign, c2pa.C2paSigningAlg.ES256, chain.decode())
    builder.sign(signer, media_type, io.BytesIO(data), output := io.BytesIO())
    return output.getvalue()


def reader_of(data):
    settings = OFFLINE | {"trust": {"trust_anchors": ROOT.pem.decode()}}
    return c2pa.Reader(io.BytesIO(data), context=c2pa.Context.from_dict(settings))


def assertions_of(data):
    """Of each manifest, by label. The active manifest comes first."""
    store = json.loads(reader_of(data).detailed_json())
    names = sorted(store["manifests"], key=lambda name: name != store["active_manifest"])
    return [store["manifests"][name]["assertion_store"] for name in names]


def manifest_span(jpeg):
    """Where a JPEG's only APP11 segment lies."""
    start = jpeg.index(b"JP", 0, jpeg.index(b"jumb")) - 4
    assert jpeg[start : start + 2] == b"\xff\xeb"
    return start, start + 2 + int.from_bytes(jpeg[start + 2 : start + 4])


def stripped(jpeg):
    start, end = manifest_span(jpeg)
    return jpeg[:start] + jpeg[end:]
