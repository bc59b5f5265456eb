"""How the mark behaves from one frame to the next."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.ndimage

from image.pictures import KEY, PAYLOAD, photo
from sidemark._format import tables_for
from sidemark._locating import Placement, best_path
from sidemark._marking import EVERYTHING, Course, SequenceMarker, video_grid
from sidemark._picture import Planes, Raster

CAMERA, MOON = (photo(name)[..., None] for name in ("camera", "moon"))


def changes(frames, **tuning):
    recipe = replace(
        EVERYTHING, tuning=replace(EVERYTHING.tuning, video=replace(EVERYTHING.tuning.video, **tuning))
    )
    marker, out = (
        SequenceMarker([PAYLOAD], KEY, recipe=recipe),
        np.empty((len(frames), *frames[0].shape), np.uint8),
    )
    for number, frame in enumerate(frames):
        marker.advance(Raster(frame), number / 25)
        marker.write(0, out[number])
    return out.astype(float) - frames, marker.plans


def panning(speed):
    return [CAMERA[:360, speed * number :][:, :360] for number in range(15)]


def test_a_still_picture_has_one_plan_and_a_still_mark_despite_noise():
    random = np.random.default_rng(0)
    frames = [(CAMERA * 0.8 + 25 + random.normal(0, 2, CAMERA.shape)).astype(np.uint8) for _ in range(8)]
    marks, plans = changes(frames)
    assert plans == 1
    assert (marks == marks[0]).mean() > 0.999
    assert marks.std() > 0.5


def test_a_changing_picture_is_planned_again_and_fades_to_each_plan():
    marks, plans = changes(panning(8), pan_share=2)
    assert 3 <= plans <= 6
    abrupt = changes(panning(8), pan_share=2, fade=1e-6)[0]
    steps = [np.diff(each, axis=0).std(axis=(1, 2, 3)).max() for each in (marks, abrupt)]
    assert steps[0] < 0.7 * steps[1]


def course_of(frames, records=b""):
    course, rows = Course(records=records), []
    for number, frame in enumerate(frames):
        course.advance(Raster(frame), number / 25)
        rows.append(course.record)
    return np.array(rows)


@pytest.mark.parametrize("step", [(1, 0), (0.7, -0.9), (-2.5, 5.25), (11, 3)])
def test_the_course_is_that_of_the_pan(step):
    views = (scipy.ndimage.shift(CAMERA[..., 0], np.multiply(step[::-1], number)) for number in range(8))
    frames = [view[90:420, 90:420, None] for view in views]
    assert course_of(frames)[2:, 1:3] == pytest.approx(np.outer(range(2, 8), step), abs=0.25)


def test_a_pan_is_followed_behind_bars_and_a_logo():
    frames = [np.pad(each, ((0, 0), (60, 60), (0, 0))) for each in panning(2)]
    for frame in frames:
        frame[20:70, 80:180, 0] = 255 * (np.indices((50, 100)).sum(axis=0) // 6 % 2)
    assert np.diff(course_of(frames)[[11, 14], 1:3], axis=0)[0] == pytest.approx((-6, 0), abs=0.7)


@pytest.mark.parametrize(
    ("ground", "speed"), [(CAMERA[:360, :360], 3), (np.full((360, 360, 1), 99, "u1"), 14)]
)
def test_an_object_that_crosses_the_picture_is_not_followed(ground, speed):
    frames = [ground.copy() for _ in range(8)]
    for number, frame in enumerate(frames):
        frame[80:260, speed * number :][:, :180, 0] = photo("gravel", (180, 180))
    assert not course_of(frames)[:, 1:3].any()


def test_an_object_is_not_followed_however_long_it_moves():
    frames = [photo("grass", (360, 360))[..., None].copy() for _ in range(16)]
    for number, frame in enumerate(frames):
        frame[40:320, 3 * number :][:, :280, 0] = photo("gravel", (280, 280))
    assert not course_of(frames)[:, 1:3].any()


def test_one_plan_serves_several_frames_of_a_pan():
    assert changes(panning(2))[1] <= 7


def test_a_cut_takes_the_grid_back_and_a_record_is_repeated_whatever_the_frames_show():
    frames = [*panning(3)[:5], MOON[:360, :360] // 3]
    recorded = course_of(frames)
    assert (recorded[4, 1].round(), *recorded[5, 1:]) == (-12, 0, 0, 1)
    assert np.array_equal(course_of([frames[0]] * 6, recorded.tobytes()), recorded)


def test_the_grid_goes_back_once_other_motion_hides_the_jump():
    pan = panning(3)[:5]
    flashing = [pan[-1] // 2 + 3 * number for number in range(5)]
    assert course_of([*pan, *[pan[-1]] * 5])[-1, 1].round() == -12
    assert course_of([each // 2 for each in pan] + flashing)[[4, -1], 1].round().tolist() == [-12, 0]


def test_a_still_scene_has_a_stronger_pilot():
    def pilot_score(**tuning):
        mark = Raster((128 + 8 * changes([CAMERA], **tuning)[0][0]).astype(np.float32) / 255)
        planes = Planes(mark, EVERYTHING.format, 1)
        return best_path(
            [planes], [], Placement.whole(planes, video_grid(mark.size, (0, 0))), tables_for(KEY)
        ).score

    assert pilot_score() > 1.04 * pilot_score(
        still_pilot=replace(EVERYTHING.tuning.video.still_pilot, gains=(0, 0))
    )


def test_the_mark_lies_on_the_scene_and_enters_the_frame_with_it():
    marks = changes(panning(6))[0][4:, 20:-20, :, 0]
    earlier, later = marks[:-1, :, 6:], marks[1:, :, :-6]
    assert np.corrcoef(earlier.ravel(), later.ravel())[0, 1] > 0.85
    assert abs(np.corrcoef(marks[:-1].ravel(), marks[1:].ravel())[0, 1]) < 0.3
    assert marks[..., -6:].std(axis=(1, 2)).min() > 0.6 * marks[..., -40:-20].std()


def test_copies_that_are_made_together_are_those_made_alone():
    frames, marker = panning(4)[:6], SequenceMarker([b"other-01", PAYLOAD], KEY)
    for number, frame in enumerate(frames):
        marker.advance(Raster(frame), number / 25)
        marker.write(1, last := np.empty_like(frame))
    assert np.array_equal(last.astype(float) - frames[-1], changes(frames)[0][-1])


def test_at_a_cut_the_mark_is_at_once_that_of_the_new_scene():
    marks, plans = changes([CAMERA, CAMERA, MOON])
    assert plans == 2
    assert np.array_equal(marks[2], changes([MOON])[0][0])


def test_a_moving_picture_gets_a_stronger_mark_but_never_under_44_db():
    sky = [MOON[:360, 30 * number :][:, :360] for number in range(6)]
    assert changes(sky)[0][-1].std() > 1.08 * changes(sky[-1:])[0].std()
    busy = changes(panning(8), visibility=60.0)[0]
    assert 44 <= 10 * np.log10(255**2 / np.square(busy).mean(axis=(1, 2, 3)).max()) < 44.5
