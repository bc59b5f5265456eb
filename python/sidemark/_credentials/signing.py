"""Sign a manifest into a marked file, with the input as its parent."""

from __future__ import annotations

import contextlib
import hashlib
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from PIL import Image

from .._atomic import Contents
from .._codecs import fitted_for_manifest
from .._errors import FileError, InputError
from .._spool import Spool, stream_of
from .history import Ingredient, is_generated
from .identity import Identity, SigningFunction
from .manifest import Statement
from .outside import OutsideSigner
from .reading import read_embedded, read_stored
from .redaction import is_stripped, may_hide_picture, redactions_for
from .sdk import c2pa, cause_of, context

SIGNED_VIDEO = ("video/mp4", "video/quicktime")
_MOST_PASSES = 3
_TRIAL = b"Sidemark is trying this signer."  # which no reader takes for a claim
_SIGNATURE = b"c2pa.signature"  # the label of a manifest's last box. The active manifest comes last.


class Asset(NamedTuple):
    data: Contents
    media_type: str


class SignedAsset(NamedTuple):
    data: Contents
    manifests: bytes  # the store that `data` holds
    warnings: tuple[str, ...] = ()


def check_signable(media_type: str) -> None:
    if media_type.startswith("video/") and media_type not in SIGNED_VIDEO:
        raise InputError("WebM and MKV cannot hold Content Credentials; write .mp4 or .mov instead")
    if media_type not in c2pa.Builder.get_supported_mime_types():
        if media_type == "application/pdf":
            raise InputError("signing a PDF needs c2pa-python 0.38.1 or later; pip install -U c2pa-python")
        name = media_type.removeprefix("image/").upper()
        raise InputError(f"{name} cannot hold Content Credentials; write .png or .jpg instead")


def _signed_header(box: bytes) -> bytes:
    """A signature box's protected COSE header, which holds the algorithm and the whole chain."""
    start = box.index(b"\xd2\x84\x59") + 3  # CBOR: tag 18, four items, and bytes with a 16-bit length
    return box[start : start + 2 + int.from_bytes(box[start : start + 2])]


def _host_of(address: object) -> str:
    with contextlib.suppress(ValueError):
        if isinstance(address, str) and address.isprintable() and " " not in address:
            parts = urlsplit(address)
            if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
                return parts.netloc.rpartition("@")[2]
    raise InputError("the timestamp server must be an address that starts with http:// or https://")


class _Draft(NamedTuple):
    """What one manifest is made from. A `parent` that is only a media type brings no history."""

    marked: Asset
    identifier: bytes
    parent: Asset | str
    redactions: Sequence[str] = ()
    withheld: Sequence[Ingredient] = ()


@dataclass(frozen=True)
class ManifestSigner:
    identity: Identity
    statement: Statement
    timestamp_server: str | None = field(default=None, repr=False)  # it may hold a password

    def check(self) -> None:
        """Signs a scrap, offline, so that what the SDK has against a certificate is said once and first."""
        if self.timestamp_server is not None:
            _host_of(self.timestamp_server)
        _ = self._scrap

    def try_key(self) -> None:
        """Asks an outside signer for one signature, so that one who fails does so before the work."""
        if callable(key := self.identity.private_key):
            OutsideSigner(self.identity, key).signature(_TRIAL)

    @cached_property
    def _scrap(self) -> bytes:
        """The manifest of a picture of one pixel."""
        scrap = io.BytesIO()
        Image.new("L", (1, 1)).save(scrap, "PNG")
        draft = _Draft(Asset(scrap.getvalue(), "image/png"), b"\0", "image/png")
        try:
            if callable(self.identity.private_key):
                return self._sign_once(draft, is_rehearsal=True).manifests
            return replace(self, timestamp_server=None)._signed(draft)[0].manifests
        except FileError as error:
            raise InputError(f"cannot sign with {self.identity.name}: {error}") from error

    def sign(self, marked: Asset, identifier: bytes, parent: Asset) -> SignedAsset:
        """`marked` with a valid manifest that binds `identifier`, and that holds no picture."""
        earlier, warnings = read_embedded(*parent), []
        draft = _Draft(marked, identifier, parent.media_type, withheld=earlier.as_parent)
        if earlier.is_readable and (signed := self._with_history(draft, parent)):
            if earlier.problem:
                warnings.append(f"the input's credentials {earlier.problem}; its history records that")
        else:
            signed, problem = self._signed(draft)[0], earlier.problem
            if earlier.is_readable:
                problem = "may hold an unmarked picture, and do not stay valid without it"
            if problem:
                warnings.append(f"not kept: the input's credentials, which {problem}")
        declared = self.statement.source_type
        if declared and not is_generated([declared]) and _has_generated(earlier.as_parent):
            warnings.append("the input's credentials declare a generated picture, and its history still does")
        return signed._replace(warnings=tuple(warnings))

    @property
    def facts(self) -> dict[str, object]:
        """All that shapes a manifest besides the file. It holds no secret."""
        chain = hashlib.sha256(self.identity.chain.encode()).hexdigest()
        return {
            "chain_sha256": chain,
            "source_type": self.statement.source_type,
            "timestamped": self.timestamp_server is not None,
        }

    def matches(self, manifests: bytes) -> bool:
        """Whether stored credentials have this chain, this statement, and a timestamp if one is asked for."""
        try:
            declared = read_stored(manifests).source_types
            active = manifests[manifests.rindex(_SIGNATURE) :]
            return (
                _signed_header(active) == _signed_header(self._scrap.rpartition(_SIGNATURE)[2])
                and (b"sigTst" in active) == (self.timestamp_server is not None)
                and declared == tuple(filter(None, [self.statement.source_type]))
                and is_stripped(manifests) in (None, self.statement.strip_metadata)
            )
        except (FileError, ValueError):
            return False

    def _with_history(self, draft: _Draft, parent: Asset) -> SignedAsset | None:
        offline = replace(self, timestamp_server=None)  # a server that fails must not cost the history
        try:
            redactions = redactions_for(*parent, strip_metadata=self.statement.strip_metadata)
            kept = draft._replace(parent=parent, redactions=redactions, withheld=())
            signed, history = offline._signed(kept)
        except (c2pa.C2paError, FileError):
            return None
        if may_hide_picture(signed.manifests):
            return None
        if _has_generated(draft.withheld) and not _has_generated(history):  # it was in what is redacted
            terms = {
                term: None for each in draft.withheld for term in each.source_types if is_generated([term])
            }
            kept = kept._replace(withheld=[Ingredient("parentOf", source_types=tuple(terms))])
        return self._signed(kept)[0] if self.timestamp_server or kept.withheld else signed

    def _signed(self, draft: _Draft) -> tuple[SignedAsset, Iterable[Ingredient]]:
        """With the history that a reader will see in it."""
        data, media_type = draft.marked
        signed = self._sign_fitted(draft, data) if isinstance(data, bytes) else self._sign_once(draft)
        check = read_embedded(signed.data, media_type)
        if not check.credentials:
            raise FileError(f"the new credentials {check.problem or 'are missing'}")
        return signed, check.credentials.history.values()

    def _sign_fitted(self, draft: _Draft, marked: bytes) -> SignedAsset:
        """A gain map's index counts the manifest's bytes, and the manifest signs that index."""
        data = fitted_for_manifest(marked, 0)
        for _ in range(_MOST_PASSES):
            signed = self._sign_once(draft._replace(marked=draft.marked._replace(data=data)))
            assert isinstance(signed.data, bytes)
            if (fitted := fitted_for_manifest(marked, len(signed.data) - len(marked))) == data:
                return signed
            data = fitted
        raise FileError("the manifest's size does not settle, so the gain map could not be listed")

    def _sign_once(self, draft: _Draft, *, is_rehearsal: bool = False) -> SignedAsset:
        """A rehearsal asks no outside signer and no server, and so its signature is worthless."""
        marked, identity = draft.marked, self.identity
        output = marked.data.sibling() if isinstance(marked.data, Spool) else io.BytesIO()
        server = None if is_rehearsal else self.timestamp_server
        host = None if server is None else _host_of(server)
        # Without a history the marked file stands in: it has the input's metadata and none of its manifests.
        parent = marked if isinstance(draft.parent, str) else draft.parent
        media_type = draft.parent if isinstance(draft.parent, str) else parent.media_type
        ingredient = self.statement.parent(media_type, draft.withheld, has_history=parent is not marked)
        manifest = self.statement.manifest(draft.identifier, draft.redactions, draft.withheld)
        outside = OutsideSigner(identity, identity.private_key) if callable(identity.private_key) else None
        try:
            with (
                context(host=host, verifies=not is_rehearsal) as settings,
                self._sdk_signer(_blank_signature if is_rehearsal else outside, server) as signer,
                c2pa.Builder(manifest, context=settings) as builder,
            ):
                builder.add_ingredient(ingredient, parent.media_type, stream_of(parent.data))
                manifests = builder.sign(signer, marked.media_type, stream_of(marked.data), output)
            return SignedAsset(output if isinstance(output, Spool) else output.getvalue(), manifests)
        except c2pa.C2paError as error:
            cause = _without_address(cause_of(error), server)
        if outside:
            outside.check()
        doing = f"signing with a timestamp from {host} failed" if host else "the C2PA library refused"
        raise FileError(f"{doing}: {cause}")  # out here, since the SDK's error may hold the address

    def _sdk_signer(self, function: SigningFunction | None, server: str | None) -> Any:
        algorithm, chain = self.identity.algorithm, self.identity.chain
        if function:  # for which the SDK sets aside 10 kB in every file
            return c2pa.Signer.from_callback(function, c2pa.C2paSigningAlg[algorithm.upper()], chain, server)
        return c2pa.Signer.from_info(
            c2pa.C2paSignerInfo(algorithm, chain.encode(), self.identity.private_key, server)
        )


def _blank_signature(_: bytes) -> bytes:
    return bytes(64)


def _has_generated(history: Iterable[Ingredient]) -> bool:
    return any(is_generated(each.source_types) for each in history)


def _without_address(text: str, server: str | None) -> str:
    """Its user, path or query may be a secret."""
    return re.sub(r"https?://[^\s)]+", "the server", text) if server else text
