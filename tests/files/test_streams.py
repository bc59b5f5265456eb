"""Bytes and binary streams give what paths give."""

import io
import os
import tempfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import sidemark
from files.support import KEY, PAYLOAD, exif, mark, photo, read, saved
from sidemark._codecs import limits
from sidemark._jobs.extract import extract_all_from_file
from sidemark._media.opening import load_rgb


class Trickle(io.RawIOBase):
    """Like a pipe: it cannot seek, and moves a few bytes at a time."""

    def __init__(self, data=b""):
        self.data = bytearray(data)

    def readinto(self, buffer):
        part, self.data[:37] = self.data[: min(37, len(buffer))], self.data[min(37, len(buffer)) : 37]
        buffer[: len(part)] = part
        return len(part)

    def write(self, data):
        self.data += data[:1000]
        return len(data[:1000])


@pytest.fixture(scope="module")
def jpeg(tmp_path_factory):
    source = saved(photo(), tmp_path_factory.mktemp("streams") / "in.jpg", quality=90, exif=exif())
    return source.read_bytes(), mark(source).output.read_bytes()


@pytest.mark.parametrize("wrap", [bytes, bytearray, memoryview, io.BytesIO, Trickle])
def test_every_kind_of_source_gives_the_bytes_that_a_path_gives(jpeg, wrap):
    original, marked = jpeg
    output = Trickle()
    report = sidemark.embed_file(wrap(original), output, PAYLOAD, KEY)
    assert (output.data, output.closed) == (marked, False)
    assert report.input == report.output == Path("-")
    assert read(wrap(marked)) == PAYLOAD
    assert [each.payload for each in extract_all_from_file(wrap(marked), KEY, search="aligned")] == [PAYLOAD]
    assert np.array_equal(load_rgb(wrap(marked)), Image.open(io.BytesIO(marked)))


def test_streams_are_used_from_where_they_stand_and_left_open(jpeg):
    with tempfile.SpooledTemporaryFile(2**20) as source, tempfile.TemporaryFile() as output:
        source.write(b"head" + jpeg[0])
        source.seek(4)
        output.write(b"before")
        sidemark.embed_file(source, output, PAYLOAD, KEY)
        os.lseek(output.fileno(), 0, os.SEEK_SET)  # past the buffer, which must have been flushed
        assert os.read(output.fileno(), 2**20) == b"before" + jpeg[1]
        assert source.name is None  # still in memory
        with pytest.raises(sidemark.FileError, match="already at its end"):
            read(source)


def test_the_callers_buffer_is_not_changed(tmp_path):
    original = saved(photo("L"), tmp_path / "in.tif").read_bytes()
    buffer = bytearray(original)
    sidemark.embed_file(buffer, io.BytesIO(), PAYLOAD, KEY)
    assert buffer == original


@pytest.mark.parametrize(("name", "expected"), [("png", "PNG"), ("TIFF", "TIFF"), (".jpg", "JPEG")])
def test_format_names_the_output_format(jpeg, tmp_path, name, expected):
    for output in (io.BytesIO(), tmp_path / "out.part"):
        sidemark.embed_file(jpeg[0], output, PAYLOAD, KEY, format=name)
        with Image.open(output) as image:
            assert image.format == expected


def test_a_format_that_cannot_be_followed_is_refused(jpeg, tmp_path):
    for name in ("pdf", "", 3):
        with pytest.raises(sidemark.InputError, match="format must be one of png, "):
            sidemark.embed_file(jpeg[0], io.BytesIO(), PAYLOAD, KEY, format=name)
    with pytest.raises(sidemark.InputError, match=r"out\.png as JPEG"):
        sidemark.embed_file(jpeg[0], tmp_path / "out.png", PAYLOAD, KEY, format="jpeg")


def test_nothing_is_written_when_marking_fails(tmp_path):
    output = io.BytesIO()
    source = saved(photo(size=(96, 96)), tmp_path / "in.png").read_bytes()
    with pytest.raises(sidemark.EmbedError, match=r"^<bytes>: "):
        sidemark.embed_file(source, output, PAYLOAD, KEY, format="jpeg", quality=1)
    assert output.getvalue() == b""


def test_unusable_streams_are_refused_with_the_cause(jpeg):
    class Upload:
        async def read(self, size): ...

        async def write(self, data): ...

    closed = io.BytesIO()
    closed.close()
    with tempfile.NamedTemporaryFile("w+") as text:
        causes = [(io.StringIO(), "text"), (text, "text"), (Upload(), "asynchronous"), (closed, "closed")]
        for stream, cause in [*causes, (7, "not int")]:
            with pytest.raises(sidemark.InputError, match=cause):
                read(stream)
            with pytest.raises(sidemark.InputError, match=cause):
                sidemark.embed_file(jpeg[0], stream, PAYLOAD, KEY)


def test_a_stream_never_overwrites_its_input(jpeg, tmp_path):
    path = tmp_path / "in.jpg"
    path.write_bytes(jpeg[0])
    memory = io.BytesIO(jpeg[0])
    with path.open("r+b") as file:
        for source, destination in ((file, path), (path, file), (memory, memory)):
            with pytest.raises(sidemark.FileError, match="it is the input"):
                sidemark.embed_file(source, destination, PAYLOAD, KEY, force=True)
    assert path.read_bytes() == jpeg[0]


def test_a_broken_pipe_is_our_error(jpeg):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb", 0) as pipe, pytest.raises(sidemark.FileError, match="broken pipe"):
        sidemark.embed_file(jpeg[0], pipe, PAYLOAD, KEY)


def test_an_endless_stream_is_given_up(monkeypatch):
    class Endless:
        def read(self, size):
            return b"\xff\xd8\xff".ljust(size)[:size]

    monkeypatch.setattr(limits, "_METADATA_BYTES", 1000)
    with pytest.raises(sidemark.InputError, match=r"longer than 17,000 bytes.*max_pixels"):
        sidemark.extract_file(Endless(), KEY, max_pixels=1000)
