"""Copies of one input share its decoding and its plan."""

import sidemark
from batch.helpers import KEY, write_photo
from sidemark._batch import last_input
from sidemark._media.image import stills


def test_neighbouring_copies_share_a_plan_and_equal_those_made_alone(tmp_path, monkeypatch):
    photos = [write_photo(tmp_path / f"{scene}.png", scene) for scene in range(2)]
    names = ["a.png", "b.png", "c.jpg", "d.jpg", "e.jpg"]
    jobs = [sidemark.EmbedJob(photos[name == "e.jpg"], tmp_path / name, name) for name in names]
    plans, plan = [], stills.Plan
    monkeypatch.setattr(
        stills, "Plan", lambda *arguments, **options: plans.append(1) or plan(*arguments, **options)
    )
    assert all(result.report for result in sidemark.embed_batch(jobs, KEY, workers=1))
    assert len(plans) == 3  # one for each input and output format
    for job in jobs:
        alone = job.output.with_stem("alone")
        sidemark.embed_file(job.input, alone, job.payload, KEY, force=True)
        assert job.output.read_bytes() == alone.read_bytes()


def test_an_input_that_changes_is_read_again_and_nothing_is_kept_afterwards(tmp_path):
    photo = write_photo(tmp_path / "photo.png")
    results = sidemark.embed_batch(
        [sidemark.EmbedJob(photo, tmp_path / f"{n}.png", "id") for n in range(2)], KEY, workers=1
    )
    next(results)
    assert last_input._kept
    write_photo(photo, scene=1)
    list(results)
    sidemark.embed_file(photo, tmp_path / "alone.png", "id", KEY)
    assert (tmp_path / "1.png").read_bytes() == (tmp_path / "alone.png").read_bytes()
    assert not last_input._kept
