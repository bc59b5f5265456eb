"""Keeps tasks, and the keys inside them, out of a cluster's logs.

Dask logs any message that it cannot load, and at debug level others too. So no message may hold a key. The
client draws a secret for each batch, and encrypts every task and outcome with it. Each worker gets the secret
under an X25519 exchange, so even a log of all messages gives nothing away. The exchange does not say who is
at the other end: keeping strangers out of the cluster is the job of TLS.

`BatchCipher` is the client's side. The public functions run on workers.
"""

from __future__ import annotations

import os
import pickle
import secrets
from collections.abc import Iterable, Mapping
from typing import Any

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from .. import __version__
from .._errors import SidemarkError
from . import last_input
from .tasks import Task

VERSION = __version__  # nodes are asked for this, which also shows that they can import `cryptography`

_NONCE_BYTES = 12

# A worker's state. Its private key is kept by process, so that forked workers do not share one.
_private_keys: dict[int, X25519PrivateKey] = {}
_batch_secrets: dict[str, bytes] = {}


class BatchCipher:
    def __init__(self) -> None:
        self.batch = secrets.token_hex(16)
        self._secret, self._private_key = ChaCha20Poly1305.generate_key(), X25519PrivateKey.generate()

    def invitation(self, worker_keys: Iterable[bytes]) -> tuple[str, bytes, dict[bytes, bytes]]:
        """The arguments of `join`, for the workers that gave these results of `public_key`."""
        copies = {
            key: _encrypt(_agreed(self._private_key, key), self._secret, "secret") for key in worker_keys
        }
        return self.batch, self._private_key.public_key().public_bytes_raw(), copies

    def encrypt(self, task: Task[Any]) -> bytes:
        return _encrypt(self._secret, pickle.dumps(task), "task")

    def decrypt(self, outcome: bytes) -> Any:
        return pickle.loads(_decrypt(self._secret, outcome, "outcome"))


def public_key() -> bytes:
    return _own_key().public_key().public_bytes_raw()


def join(batch: str, client_key: bytes, copies: Mapping[bytes, bytes]) -> bool:
    """False if there is no copy for this worker, which has then been restarted since it gave its key."""
    if copy := copies.get(public_key()):
        _batch_secrets[batch] = _decrypt(_agreed(_own_key(), client_key), copy, "secret")
    return copy is not None


def leave(batch: str) -> None:
    _batch_secrets.pop(batch, None)
    last_input.forget_all()


def sidemark_task(batch: str, task: bytes) -> bytes | None:
    """The encrypted outcome, or None if this worker has not joined. Dask names tasks after this function."""
    if (secret := _batch_secrets.get(batch)) is None:
        return None
    return _encrypt(secret, pickle.dumps(pickle.loads(_decrypt(secret, task, "task")).run()), "outcome")


def _own_key() -> X25519PrivateKey:
    return _private_keys.setdefault(os.getpid(), X25519PrivateKey.generate())


def _agreed(own: X25519PrivateKey, theirs: bytes) -> bytes:
    both = b"".join(sorted((own.public_key().public_bytes_raw(), theirs)))
    shared = own.exchange(X25519PublicKey.from_public_bytes(theirs))
    return HKDF(SHA256(), 32, None, b"sidemark/cluster" + both).derive(shared)


def _encrypt(secret: bytes, data: bytes, kind: str) -> bytes:
    nonce = secrets.token_bytes(_NONCE_BYTES)
    return nonce + ChaCha20Poly1305(secret).encrypt(nonce, data, kind.encode())


def _decrypt(secret: bytes, data: bytes, kind: str) -> bytes:
    try:
        return ChaCha20Poly1305(secret).decrypt(data[:_NONCE_BYTES], data[_NONCE_BYTES:], kind.encode())
    except (InvalidTag, ValueError):
        raise SidemarkError(f"a batch's {kind} was damaged on its way through the cluster") from None
