"""Earlier manifests are kept, and the unmarked pictures in them are not."""

import base64
import io
import json
from pathlib import Path

import c2pa
import pytest

import sidemark
from credentials.manifests import JPEG, SCRAP, TERMS, assertions_of, reader_of, signed_by
from files.support import encoded, photo
from image.pictures import KEY
from sidemark._credentials.manifest import SOURCE_TYPES
from sidemark._credentials.reading import read_embedded

JPEG_START = b"\xff\xd8\xff"


def with_thumbnails(data, **options):
    first = signed_by(data, parent=data, thumbnails=True, **options)
    return signed_by(data, parent=first, thumbnails=True, **options)


def resources_of(data):
    """The contents of every thumbnail that the SDK's reader can give."""
    reader, found = reader_of(data), []
    for manifest in json.loads(reader.json())["manifests"].values():
        for owner in (manifest, *manifest.get("ingredients", ())):
            try:
                reader.resource_to_stream(owner["thumbnail"]["identifier"], contents := io.BytesIO())
            except (KeyError, c2pa.C2paError):
                continue
            found += [contents.getvalue()] * any(contents.getvalue())
    return found


@pytest.mark.usefixtures("quick")
def test_sign_keeps_the_history_without_its_thumbnails_and_embed_points_to_it(desk):
    source = with_thumbnails(encoded(photo(), "JPEG", quality=90))
    assert len(resources_of(source)) >= 3
    Path("in.jpg").write_bytes(source)
    assert desk.sign("in.jpg", "out.jpg").warnings == ()
    data = Path("out.jpg").read_bytes()
    assert (data.count(JPEG_START), resources_of(data)) == (1, [])
    assert (reader_of(data).get_validation_state(), len(assertions_of(data))) == ("Trusted", 3)
    (parent,) = reader_of(data).get_active_manifest()["ingredients"]
    assert parent["active_manifest"] == reader_of(source).get_active_manifest()["label"]
    (warning,) = sidemark.embed_file(source, io.BytesIO(), "a", KEY).warnings
    assert "'sidemark sign'" in warning


def test_a_history_can_be_redacted_twice(sign_scrap):
    once = sign_scrap(SCRAP, with_thumbnails(SCRAP)).data
    twice = sign_scrap(SCRAP, signed_by(SCRAP, parent=once, thumbnails=True))
    assert (twice.warnings, twice.data.count(JPEG_START), len(assertions_of(twice.data))) == ((), 1, 5)


def test_a_picture_in_an_assertion_is_redacted_and_metadata_only_on_request(sign_scrap):
    preview = base64.b64encode(SCRAP).decode()
    place = {"@context": {"exif": "http://ns.adobe.com/exif/1.0/"}, "exif:GPSLatitude": "51,28.6N"}
    assertions = [
        {"label": "org.example.preview", "data": {"image": preview}},
        {"label": "c2pa.metadata", "kind": "Json", "data": place},
    ]
    parent = signed_by(SCRAP, assertions=assertions)
    for strip in (False, True):
        data, _, warnings = sign_scrap(SCRAP, parent, strip_metadata=strip)
        assert (warnings, len(assertions_of(data))) == ((), 2)
        assert (preview.encode() in data, b"51,28.6N" in data) == (False, not strip)


@pytest.mark.parametrize("options", [{"claim_version": 1}, {"compress": True}])
def test_thumbnails_in_data_boxes_or_compressed_manifests_do_not_pass(sign_scrap, options):
    parent = with_thumbnails(SCRAP, **options)
    assert resources_of(parent)
    assert (b"brob" if "compress" in options else b"c2pa.databoxes") in parent
    data, _, (warning,) = sign_scrap(SCRAP, parent)
    assert "not kept: the input's credentials, which may hold an unmarked picture" in warning
    assert (data.count(JPEG_START), resources_of(data), len(assertions_of(data))) == (1, [], 1)


def test_a_picture_where_nothing_can_be_redacted_costs_the_history(sign_scrap):
    action = {"action": "c2pa.edited", "parameters": {"org.example.before": base64.b64encode(SCRAP).decode()}}
    parent = signed_by(SCRAP, assertions=[{"label": "c2pa.actions.v2", "data": {"actions": [action]}}])
    data, _, (warning,) = sign_scrap(SCRAP, parent)
    assert (b"/9j/" in parent, b"/9j/" in data, warning.startswith("not kept")) == (True, False, True)


def test_an_invalid_history_is_recorded_as_such_and_an_unreadable_one_left_out(sign_scrap):
    data, _, (warning,) = sign_scrap(SCRAP, signed_by(SCRAP) + b"more")
    (parent,) = reader_of(data).get_active_manifest()["ingredients"]
    assert "assertion.dataHash.mismatch" in json.dumps(
        parent["validation_results"]["activeManifest"]["failure"]
    )
    assert "credentials are not valid" in warning
    data, _, (warning,) = sign_scrap(SCRAP, signed_by(SCRAP).replace(b"jumd", b"jumx", 3))
    assert ("which cannot be read" in warning, len(assertions_of(data))) == (True, 1)


@pytest.mark.parametrize("term", SOURCE_TYPES)
def test_a_source_type_is_on_the_action_and_the_parent(sign_scrap, term):
    assert term.lower() in {each.name.replace("_", "").lower() for each in c2pa.C2paDigitalSourceType}
    (own,) = assertions_of(sign_scrap(SCRAP, SCRAP, source_type=term).data)
    assert own["c2pa.actions.v2"]["actions"][0]["digitalSourceType"] == TERMS + term
    assert own["c2pa.ingredient.v3"]["digitalSourceType"] == TERMS + term


def test_an_earlier_signers_declaration_is_not_put_in_our_mouth(sign_scrap):
    parent = signed_by(SCRAP)
    assert read_embedded(parent, JPEG).credentials.source_types == ("digitalCapture",)
    assert read_embedded(sign_scrap(SCRAP, parent).data, JPEG).credentials.source_types == ()
    declared = sign_scrap(SCRAP, parent, source_type="humanEdits").data
    assert read_embedded(declared, JPEG).credentials.source_types == ("humanEdits",)
    assert "digitalSourceType" not in assertions_of(declared)[0]["c2pa.ingredient.v3"]
