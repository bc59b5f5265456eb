"""A verification shows the history: who signed, what failed, and what was declared generated."""

import io
from pathlib import Path

import pytest

import sidemark
from credentials.chains import DAY, DESK, ROOT, party
from credentials.manifests import SCRAP, TERMS, assertions_of, signed_by, stripped
from credentials.test_history import with_thumbnails
from credentials.test_trust import from_now
from files.support import encoded, photo
from sidemark._credentials import signatures

GENERATED = "trainedAlgorithmicMedia"
GENERATOR = party("Generator", ROOT)


def verify(data):
    return sidemark.verify(data, trust=ROOT.pem)


def test_every_earlier_signer_is_shown_the_nearest_first(sign_scrap):
    data = signed_by(SCRAP, parent=signed_by(SCRAP, GENERATOR, source_type=GENERATED))
    found = verify(sign_scrap(SCRAP, sign_scrap(SCRAP, data).data).data)
    assert (found.vouched, found.generated, found.source_types, found.warnings) == (True, True, (), ())
    assert found.history == (
        sidemark.Ingredient("parentOf", "Picture desk", "Daily Example", True),
        sidemark.Ingredient("parentOf", "Stranger"),
        sidemark.Ingredient("parentOf", "Generator", None, True, source_types=(GENERATED,)),
    )
    assert not verify(sign_scrap(SCRAP, signed_by(SCRAP)).data).generated


def test_a_failure_stays_in_the_history(sign_scrap):
    once = sign_scrap(SCRAP, signed_by(SCRAP, GENERATOR) + b"more").data
    found = verify(sign_scrap(SCRAP, once).data)
    assert [(each.trusted, each.problem) for each in found.history] == [
        (True, None),
        (False, "the file was changed after signing, or they come from another file"),
    ]
    assert (found.vouched, ["earlier credentials" in each for each in found.warnings]) == (True, [True])


def test_a_parent_that_expires_later_does_not_undo_the_signature(sign_scrap, monkeypatch):
    data = sign_scrap(SCRAP, signed_by(SCRAP, party("Brief", ROOT, seconds=(-DAY, DAY / 4)))).data
    monkeypatch.setattr(signatures, "_now", lambda: from_now(DAY / 2))
    found = verify(data)
    assert (found.vouched, found.history[0].trusted, "has expired" in found.history[0].problem) == (
        True,
        False,
        True,
    )


def test_a_history_that_was_altered_afterwards_fails_the_whole():
    data = signed_by(SCRAP, DESK, parent=signed_by(SCRAP, source_type=GENERATED))
    found = verify(data.replace(GENERATED.encode(), b"computationalCapture###"))
    assert (found.credentials, "earlier credentials in them" in found.warnings[0]) == (None, True)


@pytest.mark.parametrize("options", [{"claim_version": 1}, {"compress": True}])
def test_a_history_that_cannot_be_kept_is_still_told(sign_scrap, options):
    parent = signed_by(SCRAP, parent=with_thumbnails(SCRAP, **options), **options)
    parent = signed_by(SCRAP, GENERATOR, parent=parent, assertions=[declaring(GENERATED)], **options)
    data, _, warnings = sign_scrap(SCRAP, parent, source_type="digitalCapture")
    assert ["not kept" in warnings[0], "declare a generated picture" in warnings[1]] == [True, True]
    assert assertions_of(data)[0]["c2pa.ingredient.v3"]["digitalSourceType"] == TERMS + GENERATED
    for found in (verify(data), verify(sign_scrap(SCRAP, data).data)):
        (told,) = (each for each in found.history if each.signer == "Generator")
        assert (found.generated, told.trusted, "only tells of them" in told.problem) == (True, False, True)


def declaring(term):
    context = {"Iptc4xmpExt": "http://iptc.org/std/Iptc4xmpExt/2008-02-29/"}
    return {
        "label": "c2pa.metadata",
        "kind": "Json",
        "data": {"@context": context, "Iptc4xmpExt:DigitalSourceType": TERMS + term},
    }


@pytest.mark.parametrize("strip", [False, True])
def test_a_declaration_in_metadata_outlasts_its_redaction(sign_scrap, strip):
    data = sign_scrap(SCRAP, signed_by(SCRAP, assertions=[declaring(GENERATED)]), strip_metadata=strip).data
    assert (verify(data).generated, verify(data).warnings, b"Iptc4xmpExt" in data) == (True, (), not strip)


def test_credentials_that_fail_still_tell_that_they_declare_a_generated_picture():
    found = verify(signed_by(SCRAP, source_type=GENERATED) + b"more")
    assert (found.credentials, "declare a generated picture" in found.warnings[1]) == (None, True)


@pytest.mark.usefixtures("quick")
def test_recovered_credentials_have_their_history_and_the_command_prints_it(desk):
    desk.sign(
        signed_by(encoded(photo(), "JPEG", quality=90), GENERATOR, source_type=GENERATED),
        output := io.BytesIO(),
    )
    Path("bare.jpg").write_bytes(stripped(output.getvalue()))
    found = desk.verify("bare.jpg")
    assert (found.credentials, found.generated, found.history) == (
        "recovered",
        True,
        desk.verify(output.getvalue()).history,
    )
    assert desk.run("verify bare.jpg --trust root.pem").out.endswith(
        f"; its history declares a generated picture; "
        f'made from one signed by "Generator" (trusted), who declared it "{GENERATED}"\n'
    )


def test_stripping_and_signing_anew_does_not_hide_what_was_declared(signed):
    found = signed.verify(signed_by(stripped(signed.data)))
    assert (found.signer, found.source_types, found.generated) == ("Stranger", ("digitalCapture",), True)
    assert [(each.relationship, each.signer) for each in found.history] == [("recovered", "Picture desk")]
    assert [
        each.relationship
        for each in signed.verify(signed_by(stripped(signed.data), parent=signed.data)).history
    ] == ["parentOf"]


def test_signing_again_does_not_hide_that_a_history_was_altered(sign_scrap):
    data = signed_by(SCRAP, DESK, parent=signed_by(SCRAP, GENERATOR, source_type=GENERATED))
    found = verify(sign_scrap(SCRAP, data.replace(GENERATED.encode(), b"digitalCapture".ljust(23))).data)
    (forged,) = (each for each in found.history if each.signer == "Generator")
    assert (forged.trusted, forged.problem, bool(found.warnings)) == (
        False,
        "they were altered after signing",
        True,
    )


def test_an_assertion_that_cannot_be_parsed_is_a_warning(sign_scrap):
    note = {"label": "org.example.note", "kind": "Json", "data": {"text": "abc"}}
    damaged = signed_by(SCRAP, assertions=[note], source_type=GENERATED).replace(b'"abc"', b'"abc!')
    assert "altered after signing" in verify(damaged).warnings[0]
    assert verify(sign_scrap(SCRAP, damaged).data).generated
