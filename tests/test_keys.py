"""Keys. The vectors were computed with the openssl and sha256sum commands from docs/reference/keys.md."""

import os
import pickle
import random
import traceback
from pathlib import Path

import pytest

from sidemark import _keys
from sidemark._errors import InputError, KeyFileError
from sidemark._keys import Key
from system.permissions import is_owners_alone

SECRET = bytes(range(32))
LINE = f"sidemark-key-v1:{SECRET.hex()}:f6faa3b2"
TEXT = f"# Sidemark secret key. Whoever has it can read and forge your marks.\n{LINE}\n"
SUBKEY = "3ade112afb348d5adba15fc26f2ee300c50e75121480d11f75852dddea6822ca"
PASSPHRASE_SECRET = "6641394403fe96ac98d3c8d0f17a5f2caa665060f993a6bdb705a48094f4c03c"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "my key é.key"


def test_file_and_subkey_match_the_specification(path):
    Key(SECRET).save(path)
    assert path.read_bytes() == TEXT.encode()
    assert Key.load(str(path))._derive("example", 1).hex() == SUBKEY


def test_passphrase_matches_the_specification():
    assert Key.from_passphrase("correct horse battery staple") == Key(bytes.fromhex(PASSPHRASE_SECRET))


def test_the_manual_gives_the_same_vectors():
    manual = (Path(__file__).parents[1] / "docs/reference/keys.md").read_text(encoding="utf-8")
    assert all(vector in manual for vector in (TEXT, SUBKEY, PASSPHRASE_SECRET))


def test_passphrases_are_normalised_but_keep_case_and_spaces(monkeypatch):
    monkeypatch.setattr(_keys, "_SCRYPT_COST", 16)
    key = Key.from_passphrase("caf\u00e9 fig 1")
    assert Key.from_passphrase("cafe\u0301\u00a0\ufb01g \uff11") == key
    assert Key.from_passphrase("Caf\u00e9 fig 1") != key
    assert Key.from_passphrase("caf\u00e9 fig 1 ") != key


@pytest.mark.parametrize("text", ["", " \n", b"hunter2", None, "hunter2\ud800"])
def test_bad_passphrases_are_refused_without_echo(text):
    with pytest.raises(InputError, match="passphrase") as caught:
        Key.from_passphrase(text)
    assert "hunter2" not in str(caught.value)


def test_keys_are_values():
    key, other = Key.generate(), Key.generate()
    assert key != other
    assert {key: 1}[pickle.loads(pickle.dumps(key))] == 1
    assert len({key._derive("a", 1), key._derive("a", 2), key._derive("b", 1), other._derive("a", 1)}) == 4
    assert repr(key) == str(other) == "<sidemark.Key>"


@pytest.mark.parametrize("secret", ["a passphrase", b"short", None])
def test_the_constructor_points_to_the_factories(secret):
    with pytest.raises(InputError, match="from_passphrase"):
        Key(secret)


@pytest.mark.parametrize("umask", [0, 0o277])
def test_only_the_owner_can_read_the_file(path, umask):
    previous = os.umask(umask)
    try:
        Key.generate().save(path)
    finally:
        os.umask(previous)
    assert is_owners_alone(path)


def test_a_key_file_is_never_overwritten(path):
    path.write_text(TEXT)
    with pytest.raises(KeyFileError, match="never overwritten"):
        Key.generate().save(path)
    assert path.read_text() == TEXT


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(KeyFileError, match=r"absent\.key: no such file"):
        Key.load(tmp_path / "absent.key")
    with pytest.raises(KeyFileError, match="absent does not exist"):
        Key.generate().save(tmp_path / "absent" / "a.key")


def test_a_key_given_as_its_path_is_not_echoed():
    with pytest.raises(KeyFileError, match="the key itself") as caught:
        Key.load(LINE)
    assert SECRET.hex() not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_saved_again_gives_the_same_key(path, encoding, newline):
    for text in (TEXT, LINE, f"\n# clé du studio\n\n \t{LINE.upper()} \n\n\n"):
        path.write_bytes(text.replace("\n", newline).encode(encoding))
        assert Key.load(path) == Key(SECRET)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n", "is empty"),
        (SECRET.hex(), "not a Sidemark key file"),
        (TEXT * 200, "too large"),
        (TEXT * 2, "more than one key"),
        (TEXT + "a note", "neither the key nor"),
        (LINE[:-3], "cut short"),
        (LINE.replace("0a0b", "0b0a"), "checksum"),
        (LINE.replace("v1", "v2"), "newer Sidemark"),
    ],
)
def test_bad_files_name_the_cause(path, text, cause):
    path.write_text(text)
    with pytest.raises(KeyFileError, match=cause):
        Key.load(path)


def test_damage_never_gives_another_key_nor_shows_the_secret():
    generator = random.Random(5)
    outcomes = set()
    for _ in range(5000):
        data = bytearray(TEXT.encode(generator.choice(["utf-8", "utf-16"])))
        for _ in range(generator.randint(1, 3)):
            start = generator.randrange(len(data) + 1)
            insert = generator.choice([b"", generator.randbytes(1), generator.randbytes(4), b"\n", b"f"])
            data[start : start + generator.choice([0, 1, 1, 30])] = insert
        try:
            outcomes.add(_keys._parse(bytes(data), Path("k")))
        except KeyFileError as error:
            outcomes.add(str(error))
    messages = {outcome for outcome in outcomes if isinstance(outcome, str)}
    assert outcomes - messages == {SECRET}
    assert len(messages) >= 4
    assert not any(SECRET.hex()[at : at + 6] in message for message in messages for at in range(58))
