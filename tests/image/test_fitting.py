"""bench/fit.py finds known numbers again from made-up measurements, and its shortcuts match the reader."""

import dataclasses
import importlib
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import sidemark
from image.pictures import photo
from sidemark import edits
from sidemark._marking.strength import snr_after, visibility
from sidemark._reading import needed_snr
from sidemark._tuning import TUNING, ReadingTuning, ThresholdModel, Tuning, VisibilityModel


@pytest.fixture(scope="module")
def bench():
    """The script's `main`, and the modules of its package."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "bench")
        script, parts = map(importlib.import_module, ("fit", "fitting"))
    return SimpleNamespace(**vars(parts), main=script.main)


@pytest.fixture(scope="module")
def samples(bench):
    """Of several pitches, and calm as well as busy."""
    shapes = (
        ("coffee", (384, 256)),
        ("rocket", (900, 600)),
        ("astronaut", (512, 512)),
        ("rocket", (200, 150)),
    )
    return [bench.study.Sample(f"{name}{size}", photo(name, size), 8) for name, size in shapes]


def test_the_threshold_model_is_recovered(bench):
    truth = ThresholdModel(
        offset=0.3, per_doubling=0.2, per_doubling_squared=0.05, short_list=-0.1, puncturing=2
    )
    measured = [10 * math.log10(needed_snr(code, Tuning(threshold=truth))) for code in bench.threshold.CODES]
    assert vars(bench.threshold.fit_model(bench.threshold.CODES, measured)) == pytest.approx(vars(truth))


def test_the_staircase_finds_a_known_threshold(bench, monkeypatch):
    monkeypatch.setattr(
        bench.threshold, "is_read", lambda _, snr, random: 10 * math.log10(snr) > random.normal(-1.5, 0.4)
    )
    found = bench.threshold.threshold_db(bench.threshold.CODES[0], 400, np.random.default_rng(0))
    assert found == pytest.approx(-1.5, abs=0.1)


def test_the_visibility_model_is_recovered(bench, samples):
    truth = VisibilityModel(weights=(1500.0, 1000.0), fading_strides=(11.0, 8.0), masking_variance=8.0)
    tunings = [bench.visibility.lopsided(channels) for channels in ((0, 1), (4, 5), (6,), (7,))]
    powers = [sample.plan(tuning).power for sample in samples for tuning in tunings]
    seen = [bench.visibility.Seen(power, 0.5, 0.5 * visibility(power, truth)) for power in powers]
    found = bench.visibility.fit_model(seen * 10, TUNING).visibility
    assert np.hstack(dataclasses.astuple(found)) == pytest.approx(
        np.hstack(dataclasses.astuple(truth)), rel=0.05
    )


def test_the_margin_model_is_recovered(bench, samples):
    jpeg, webp, thumbnail = TUNING.margin.edits
    planned = dataclasses.replace(jpeg, noise=40.0), webp, dataclasses.replace(thumbnail, noise=2.0)
    truth, seen = dataclasses.replace(TUNING.margin, edits=planned, host_share=0.5), []
    for sample in samples:
        plan = sample.plan(TUNING)
        marked = plan.power, plan.projections, max(sample.pixels.shape)
        for number, edit in enumerate(planned):
            seen.append(bench.margin.Seen(number, *marked, 10 * math.log10(snr_after(edit, *marked, truth))))
    found = bench.margin.fit_model(seen * 20, TUNING).margin
    assert [*(edit.noise for edit in found.edits), found.host_share] == pytest.approx(
        [40, webp.noise, 2, 0.5], rel=0.15
    )


def test_a_weighting_is_recovered(bench):
    gains = np.array([[0.1, 0.6, 0.2, 0.2, 0.5, 0.1, 0.3, 0.4]])
    channels = bench.reading.Channels(gains, np.ones_like(gains), np.ones(1))
    start = Tuning(reading=ReadingTuning(weightings=((0.3,) * 8,)))
    (found,) = np.array(bench.reading.fit_weightings(channels, start, 2).reading.weightings)
    assert found / np.linalg.norm(found) == pytest.approx(gains[0] / np.linalg.norm(gains), abs=0.02)


def test_the_compass_finds_a_peak_and_leaves_an_idle_number_alone(bench):
    knobs = bench.record.Knobs(TUNING, "aim.noise", "aim.hedge", "aim.lean")
    found = bench.optimise.compass(
        knobs,
        lambda each: -10 * (math.log(each.aim.noise / 25) ** 2 + math.log(each.aim.hedge / 0.1) ** 2),
        0.6,
        6,
    ).aim
    assert (found.noise, found.hedge) == pytest.approx((25, 0.1), rel=0.03)
    assert found.lean == TUNING.aim.lean


def test_a_trial_measures_the_margin_that_the_reader_reports(bench, samples):
    sample = samples[2]
    trial, names = bench.trial.Trial(sample, sample.plan(TUNING)), ("jpeg50", "mirror", "straighten")
    for name, edited in zip(names, trial.after(names), strict=True):
        found = sidemark.extract(edits.apply(name, trial.marked, seed=sample.seed), sample.key)
        assert trial.payload_db(edited.symbols) == pytest.approx(found.margin_db, abs=1)
        assert math.isinf(edited.pilot_db) == (name == "jpeg50")


def test_fitting_the_gains_repairs_a_spoilt_tuning(bench, samples):
    spoilt = bench.record.Knobs(TUNING, "power.by_pitch.*.channels.6", "power.by_pitch.*.channels.7").turned(
        1.2
    )
    study = bench.study.Study(edits=["jpeg50"], effort=1, grain_weight=0)
    study.fitting = samples[:1]
    trials = bench.trial.equally_visible(samples[2], [spoilt, bench.power.fit(study, spoilt)], None)
    before, after = (trial.payload_db(trial.after(study.edits)[0].symbols) for trial in trials)
    assert after > before + 2  # on a picture that the fit did not see


def test_the_printed_record_is_the_same_record(bench, tmp_path):
    tuning = bench.record.rounded(bench.record.Knobs(TUNING, "power.by_pitch.*.pilots.*").turned(0.1), TUNING)
    (tmp_path / "record.py").write_text(bench.record.as_python(tuning))
    assert bench.record.load(tmp_path / "record.py") == tuning != TUNING


def test_the_split_is_seeded_and_a_smaller_run_moves_no_picture_across_it(bench, tmp_path):
    for number in range(12):
        (tmp_path / f"{number}.png").touch()
    fitting, held_out = map(set, bench.study.split([tmp_path], 0.25, None, 0))
    assert (len(fitting), len(held_out), len(fitting | held_out)) == (9, 3, 12)
    fewer = bench.study.split([tmp_path], 0.25, 8, 0)
    assert set(fewer[0]) < fitting
    assert set(fewer[1]) < held_out
    assert set(bench.study.split([tmp_path], 0.25, None, 1)[1]) != held_out


def test_the_script_changes_only_the_parts_that_it_is_asked_to(bench, tmp_path, capsys):
    for name in ("coffee", "chelsea"):
        Image.fromarray(photo(name, (200, 150))).save(tmp_path / f"{name}.png")
    options = "--only reading,aim --edits jpeg75 --effort 1 --hold-out 0.5 --no-check --save"
    bench.main([str(tmp_path), *options.split(), str(tmp_path / "record.py")])
    fitted = bench.record.load(tmp_path / "record.py")
    assert fitted.reading != TUNING.reading
    assert dataclasses.replace(fitted, reading=TUNING.reading, aim=TUNING.aim) == TUNING
    assert bench.record.as_python(fitted) in capsys.readouterr().out


def test_the_searchs_thresholds_are_passed_as_often_as_was_chosen(bench):
    random, passes = np.random.default_rng(0), bench.search.PASSES
    seeds = 4 + random.exponential(0.3, (400, 200))
    searches = [bench.search.Chance(own, own[:3], [(score, 2 * score) for score in own]) for own in seeds]
    fitted = bench.search.fit_thresholds(searches, TUNING).search
    for name in ("faint_seed", "likely_seed", "clear_seed"):
        assert getattr(fitted, name) == pytest.approx(4 + 0.3 * math.log(200 / passes[name]), abs=0.15)
    assert fitted.strong_track == pytest.approx(8 + 0.6 * math.log(200 / passes["strong_track"]), abs=0.4)


def test_fitting_large_pictures_repairs_a_spoilt_pilot(bench):
    spoilt = bench.record.Knobs(TUNING, "power.by_pitch.2.pilots.*").turned(-1.5)
    study = bench.study.Study(effort=1)
    study.fitting = [bench.study.Sample("coffee", photo("coffee", (1800, 1300)), 8)]
    before, after = (each.power.by_pitch[2] for each in (spoilt, bench.large.fit(study, spoilt)))
    assert after.pilots[0] / after.channels[2] > 1.3 * before.pilots[0] / before.channels[2]


def test_the_coarse_layers_model_is_recovered(bench, samples):
    truth = dataclasses.replace(TUNING.coarse, weight=3000.0)
    plans = [sample.plan(TUNING, coarse_layer=True).coarse for sample in samples[1:3]]
    seen = [bench.coarse.Seen(plan, plan.unit_loss(truth) * bench.coarse._MOVE**2, 0) for plan in plans]
    fitted = bench.coarse.fit_model(seen * 20, TUNING)
    assert (
        np.abs(bench.coarse.errors(seen, fitted)).max()
        < 0.1
        < np.abs(bench.coarse.errors(seen, TUNING)).min()
    )
