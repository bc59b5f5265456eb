"""Sign a manifest into a marked file, with the input as its parent."""

from __future__ import annotations

import contextlib
import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from urllib.parse import urlsplit

from PIL import Image

from .._codecs import fitted_for_manifest
from .._errors import FileError, InputError
from .history import is_stripped, may_hide_picture, redactions_for
from .identity import Identity
from .manifest import Statement
from .reading import read_embedded, read_stored
from .sdk import c2pa, cause_of, context

_MOST_PASSES = 3
_SIGNATURE = b"c2pa.signature"  # the label of a manifest's last box. The active manifest comes last.


class Asset(NamedTuple):
    data: bytes
    media_type: str


class SignedAsset(NamedTuple):
    data: bytes
    manifests: bytes  # the store that `data` holds
    warnings: tuple[str, ...] = ()


def check_signable(media_type: str) -> None:
    if media_type not in c2pa.Builder.get_supported_mime_types():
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


@dataclass(frozen=True)
class ManifestSigner:
    identity: Identity
    statement: Statement
    timestamp_server: str | None = None

    def check(self) -> None:
        """Signs a scrap, offline, so that what the SDK has against a certificate is said once and first."""
        if self.timestamp_server is not None:
            _host_of(self.timestamp_server)
        _ = self._scrap

    @cached_property
    def _scrap(self) -> bytes:
        """The manifest of a picture of one pixel."""
        scrap = io.BytesIO()
        Image.new("L", (1, 1)).save(scrap, "PNG")
        asset = Asset(scrap.getvalue(), "image/png")
        try:
            return replace(self, timestamp_server=None)._signed(asset, b"\0", asset.media_type).manifests
        except FileError as error:
            raise InputError(f"cannot sign with the certificate {self.identity.path}: {error}") from error

    def sign(self, marked: Asset, identifier: bytes, parent: Asset) -> SignedAsset:
        """`marked` with a valid manifest that binds `identifier`, and that holds no picture."""
        earlier = read_embedded(*parent)
        if earlier.is_readable and (signed := self._with_history(marked, identifier, parent)):
            if earlier.problem:
                warning = f"the input's credentials {earlier.problem}; its history records that"
                return signed._replace(warnings=(warning,))
            return signed
        problem = earlier.problem
        if earlier.is_readable:
            problem = "may hold an unmarked picture, and do not stay valid without it"
        signed = self._signed(marked, identifier, parent.media_type)
        if problem:
            return signed._replace(warnings=(f"not kept: the input's credentials, which {problem}",))
        return signed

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
            declared = read_stored(manifests, None).source_types
            active = manifests[manifests.rindex(_SIGNATURE) :]
            return (
                _signed_header(active) == _signed_header(self._scrap.rpartition(_SIGNATURE)[2])
                and (b"sigTst" in active) == (self.timestamp_server is not None)
                and declared == tuple(filter(None, [self.statement.source_type]))
                and is_stripped(manifests) in (None, self.statement.strip_metadata)
            )
        except (FileError, ValueError):
            return False

    def _with_history(self, marked: Asset, identifier: bytes, parent: Asset) -> SignedAsset | None:
        offline = replace(self, timestamp_server=None)  # a server that fails must not cost the history
        try:
            redactions = redactions_for(*parent, strip_metadata=self.statement.strip_metadata)
            signed = offline._signed(marked, identifier, parent, redactions)
        except (c2pa.C2paError, FileError):
            return None
        if may_hide_picture(signed.manifests):
            return None
        return self._signed(marked, identifier, parent, redactions) if self.timestamp_server else signed

    def _signed(
        self, marked: Asset, identifier: bytes, parent: Asset | str, redactions: Sequence[str] = ()
    ) -> SignedAsset:
        """A `parent` that is only a media type brings no history."""
        data = fitted_for_manifest(marked.data, 0)
        for _ in range(_MOST_PASSES):
            signed = self._sign_once(marked._replace(data=data), identifier, parent, redactions)
            # A gain map's index counts the manifest's bytes, and the manifest signs that index.
            fitted = fitted_for_manifest(marked.data, len(signed.data) - len(marked.data))
            if fitted == data:
                break
            data = fitted
        else:
            raise FileError("the manifest's size does not settle, so the gain map could not be listed")
        if not (check := read_embedded(signed.data, marked.media_type)).credentials:
            raise FileError(f"the new credentials {check.problem or 'are missing'}")
        return signed

    def _sign_once(
        self, marked: Asset, identifier: bytes, parent: Asset | str, redactions: Sequence[str]
    ) -> SignedAsset:
        identity, server, output = self.identity, self.timestamp_server, io.BytesIO()
        host = None if server is None else _host_of(server)
        if isinstance(parent, str):
            # The marked file stands in, since it has the input's metadata and none of its manifests.
            ingredient, parent = self.statement.parent(parent, has_history=False), marked
        else:
            ingredient = self.statement.parent(parent.media_type, has_history=True)
        details = c2pa.C2paSignerInfo(
            identity.algorithm, identity.chain.encode(), identity.private_key, server
        )
        try:
            with (
                context(host=host) as settings,
                c2pa.Signer.from_info(details) as signer,
                c2pa.Builder(self.statement.manifest(identifier, redactions), context=settings) as builder,
            ):
                builder.add_ingredient(ingredient, parent.media_type, io.BytesIO(parent.data))
                manifests = builder.sign(signer, marked.media_type, io.BytesIO(marked.data), output)
        except c2pa.C2paError as error:
            doing = f"signing with a timestamp from {host} failed" if host else "the C2PA library refused"
            raise FileError(f"{doing}: {cause_of(error)}") from error
        return SignedAsset(output.getvalue(), manifests)
