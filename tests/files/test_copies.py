"""Many copies of one input are what `embed_file` would write, for one decoding and one plan."""

import io
from unittest import mock

import pytest

import sidemark
from files.support import KEY, photo, read, saved
from sidemark._media.image import stills
from sidemark._media.opening import open_medium
from sidemark._media.options import MarkOptions


def marker_of(source, *output):
    with open_medium(source, 10**8) as medium:
        return medium.marker(MarkOptions(key=KEY), *output)


@pytest.mark.parametrize(("suffix", "frames"), [(".jpg", 1), (".png", 1), (".tif", 2), (".gif", 2)])
def test_copies_share_their_frames_and_plans(tmp_path, monkeypatch, suffix, frames):
    more = {"save_all": True, "append_images": [photo().rotate(180)]} if frames > 1 else {}
    source = saved(photo(), tmp_path / f"in{suffix}", **more)
    marker, payloads = marker_of(source), [b"buyer-01", b"buyer-02", b"buyer-03"]
    monkeypatch.setattr(stills, "Plan", planning := mock.Mock(wraps=stills.Plan))
    monkeypatch.setattr(marker._file, "frames", decoding := mock.Mock(wraps=marker._file.frames))
    copies = [marker.copy(payload, is_last=payload is payloads[-1]) for payload in payloads]
    assert (decoding.call_count, planning.call_count) == (1, frames)
    assert [read(copy.data) for copy in copies] == payloads
    report = sidemark.embed_file(source, alone := io.BytesIO(), payloads[-1], KEY)
    assert copies[-1] == (alone.getvalue(), report)


def test_a_marker_outlives_its_last_copy_and_takes_any_size_of_payload(tmp_path):
    marker = marker_of(saved(photo(), tmp_path / "in.png"), tmp_path / "out.bmp")
    first = marker.copy(b"a", is_last=True)
    assert read(marker.copy(b"a longer payload").data) == b"a longer payload"
    assert marker.copy(b"a") == first
    assert (first.data[:2], first.report.output) == (b"BM", tmp_path / "out.bmp")
