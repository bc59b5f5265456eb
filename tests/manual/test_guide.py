"""Follows each page of the guide, with the commands and the Python that are printed on it.

A page has `sh` blocks of one command each, and `python` blocks. A `text` block shows what the block before
it prints. No shell, FFmpeg or Poppler is used, so that this also runs on Windows.
"""

import contextlib
import json
import os
import re
import shlex
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import av
import numpy as np
import pypdfium2
import pytest
from PIL import Image

import sidemark
from image.pictures import photo
from pdf.papers import document, text

DOCS = Path(__file__).parents[2] / "docs"
# Installing needs a package index, so that page cannot be followed here.
PAGES = sorted(path.stem for path in (DOCS / "guide").glob("*.md") if path.stem != "install")
SIDEMARK = [sys.executable, "-m", "sidemark"]
PATIENCE = 600  # seconds, after which a step has hung
RATE = 10  # frames a second


@dataclass
class Step:
    language: str
    code: str
    shown: str | None = None

    @property
    def arguments(self):
        program, *arguments = shlex.split(self.code)
        assert (self.language, program) == ("sh", "sidemark")
        return arguments


def blocks(page):
    return re.findall(r"(?ms)^```(\w*)\n(.*?)\n```$", page.read_text("utf-8"))


def steps_of(name):
    steps = []
    for language, code in blocks(DOCS / f"guide/{name}.md"):
        if language == "text":
            assert steps[-1].shown is None, f"nothing prints {code}"
            steps[-1].shown = code
        else:
            steps.append(Step(language, code))
    return steps


def outline(printed):
    """The lines, without their numbers or the slant of their slashes."""
    return re.sub(r"\d+(\.\d+)?(e-\d+)?", "0", printed.replace("\\", "/")).splitlines()


def check_shown(step, stdout, stderr):
    """A page shows every result, and may leave out the notes and warnings that go to stderr."""
    if step.shown is not None:
        notes = [line for line in outline(step.shown) if line.startswith("sidemark: ")]
        assert [line for line in outline(step.shown) if line not in notes] == outline(stdout), stderr
        assert [line for line in outline(stderr) if line in notes] == notes, stderr


class Reader:
    """Takes the steps of a page in order, in the current folder."""

    def __init__(self, name):
        self.steps = steps_of(name)

    def run(self, command):
        """Runs the next block, which must be this command of Sidemark's, and returns its stdout."""
        step = self.steps.pop(0)
        assert step.arguments[0] == command
        return self._finish(step, [*SIDEMARK, *step.arguments])

    def run_python(self, address="127.0.0.1:8000"):
        step = self.steps.pop(0)
        assert step.language == "python"
        Path("example.py").write_text(step.code.replace("127.0.0.1:8000", address), "utf-8")
        return self._finish(step, [sys.executable, "example.py"])

    @contextlib.contextmanager
    def serving(self):
        """Runs the next block on a free port, and with time for a busy machine. Yields the address."""
        step, log = self.steps.pop(0), Path("serve.log")
        assert step.arguments[0] == "serve"
        words = [*SIDEMARK, *step.arguments, "--port", "0", "--max-seconds", str(PATIENCE)]
        with log.open("wb") as file, subprocess.Popen(words, stdout=file, stderr=file) as process:
            try:
                deadline = time.monotonic() + PATIENCE
                while not (address := re.search(r"//(127\.0\.0\.1:\d+)/", log.read_text("utf-8"))):
                    assert process.poll() is None, log.read_text("utf-8")
                    assert time.monotonic() < deadline
                    time.sleep(0.1)
                check_shown(step, "", log.read_text("utf-8"))
                yield address[1]
            finally:
                process.terminate()

    @staticmethod
    def _finish(step, words):
        direct = {**os.environ, "no_proxy": "127.0.0.1"}
        done = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE, env=direct)
        assert done.returncode == 0, f"{step.code}\n{done.stdout}{done.stderr}"
        check_shown(step, done.stdout, done.stderr)
        return done.stdout


def numbers(pattern, printed):
    found = re.search(pattern.replace("#", r"([\d.]+)"), printed)
    assert found, printed
    return [float(each) for each in found.groups()]


def save_photo(name, path):
    Image.fromarray(photo(name)).save(path, quality=92)


def picture(path):
    with Image.open(path) as image:
        return image.convert("RGB")


def report(folder):
    return Path(folder, "index.html").read_text("utf-8")


def write_video(path, pictures, crf):
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", RATE, {"crf": str(crf), "preset": "veryfast"})
        stream.width, stream.height = pictures[0].size
        for each in pictures:
            container.mux(stream.encode(av.VideoFrame.from_image(each)))
        container.mux(stream.encode())


def frames_of(path):
    with av.open(path) as container:
        return [frame.to_image() for frame in container.decode(video=0)]


def photographs(reader):
    Path("photos").mkdir()
    save_photo("chelsea", "photos/cat.jpg")
    save_photo("coffee", "photos/coffee.jpg")
    reader.run("keygen")
    reader.run("embed")

    first = Path("marked/cat.jpg").stat().st_mtime_ns
    save_photo("astronaut", "photos/new.jpg")
    reader.run("embed")
    assert Path("marked/cat.jpg").stat().st_mtime_ns == first
    key = sidemark.Key.load("my.key")
    assert sidemark.extract_file("marked/new.jpg", key).text == "Studio 7"
    assert sidemark.extract_file("photos/new.jpg", key) is None

    marked = picture("marked/coffee.jpg")
    marked.crop((40, 20, 580, 380)).resize((480, 320)).save("found.jpg", quality=85)
    assert reader.run("extract") == "Studio 7\n"
    marked.rotate(8, Image.Resampling.BICUBIC).crop((90, 60, 510, 340)).save("found.jpg", quality=80)
    assert reader.run("extract") == "Studio 7\n"

    assert numbers("recovery #%", reader.run("evaluate"))[0] >= 80
    assert "coffee.jpg" in report("report")


def trace_a_picture(reader):
    save_photo("coffee", "cover.jpg")
    reader.run("keygen")
    reader.run("issue")

    leak = picture("out/Printer/cover.jpg").crop((30, 20, 570, 380))
    leak.paste(Image.fromarray(photo("astronaut", (80, 64))), (300, 200))
    leak.save("leak.jpg", quality=85)
    printed = reader.run("trace")
    assert re.findall(r"traced to (\w+)", printed) == ["Printer"]
    assert numbers("#,# to #,#", printed) == pytest.approx([300, 200, 380, 264], abs=25)
    assert "Printer" in report("evidence")


def trace_a_film(reader):
    scene = Image.fromarray(photo("coffee", (720, 480)))
    write_video("film.mp4", [scene.crop((4 * n, 60, 4 * n + 480, 420)) for n in range(4 * RATE)], crf=16)
    reader.run("keygen")
    reader.run("issue")

    excerpt = frames_of("out/Festival/film.mp4")[15:35]
    write_video("clip.mp4", [each.resize((400, 300)) for each in excerpt], crf=20)
    printed = reader.run("trace")
    assert re.findall(r"traced to (\w+)", printed) == ["Festival"]
    assert numbers("from # to # s, which is the film from # s", printed) == pytest.approx(
        [0, 2, 1.5], abs=0.25
    )
    assert "Festival" in report("evidence")

    frames_of("out/Press/film.mp4")[30].save("frame.jpg", quality=90)
    printed = reader.run("trace")
    assert re.findall(r"traced to (\w+)", printed) == ["Press"]
    assert numbers("at # s of the film", printed) == pytest.approx([3], abs=0.25)


def trace_a_document(reader):
    document(text(1), text(2)).save("report.pdf")
    reader.run("keygen")
    reader.run("issue")
    reader.run("issue")

    with contextlib.closing(pypdfium2.PdfDocument("out/Audit-team/report.pdf")) as pdf:
        pdf[1].render(scale=96 / 72).to_pil().crop((30, 40, 760, 760)).save("screenshot.png")
    assert re.findall(r"traced to (.*) \(.* page (\d+)", reader.run("trace")) == [("Audit team", "2")]
    assert "Audit team" in report("evidence")

    # Only the second page of the flattened copy leaks, and its text can still be searched.
    with contextlib.closing(pypdfium2.PdfDocument("out/Printer/report.pdf")) as pdf:
        assert "confidential" in pdf[1].get_textpage().get_text_bounded()
        pdf.del_page(0)
        pdf.save("leak.pdf")
    assert re.findall(r"traced to (\w+) .* page (\d+), which is page (\d+)", reader.run("trace")) == [
        ("Printer", "1", "2")
    ]


def start_signing(reader):
    save_photo("astronaut", "generated.png")
    subprocess.run([sys.executable, DOCS / "examples/make_test_chain.py"], check=True)
    reader.run("keygen")
    reader.run("sign")


def repost(path):
    """Shrinks a picture and drops its metadata, as a site would."""
    Image.fromarray(np.asarray(picture(path).resize((440, 440)))).save("found.jpg", quality=88)


def sign(reader):
    start_signing(reader)
    reader.run_python()
    for name in ("signed.png", "reply.png"):
        found = sidemark.verify(name, trust="root.pem")
        assert (found.vouched, found.generated, found.signer) == (True, True, "Test signer")
    assert "identical: embedded" in reader.run("verify")

    repost("reply.png")
    assert sidemark.verify("found.jpg").credentials is None
    assert "edited: the recovered" in reader.run("verify")


def detector(reader):
    start_signing(Reader("sign"))
    repost("signed.png")
    with reader.serving() as address:
        assert "credentials recovered" in reader.run_python(address)

        def ask(route, name=None):
            body = Path(name).read_bytes() if name else None
            request = Request(f"http://{address}/{route}", body, {"Content-Type": "image/png"})
            with build_opener(ProxyHandler({})).open(request, timeout=PATIENCE) as reply:
                return reply.read().decode()

        assert 'type="file"' in ask("")
        assert json.loads(ask("check", "signed.png"))["vouched"] is True
        assert json.loads(ask("check", "generated.png"))["credentials"] is None


JOBS = {
    job.__name__.replace("_", "-"): job
    for job in (photographs, trace_a_picture, trace_a_film, trace_a_document, sign, detector)
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PAGES)
def test_a_page_does_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reader = Reader(name)
    JOBS[name](reader)
    assert reader.steps == [], "these blocks were not run"


def test_every_page_is_followed():
    assert sorted(JOBS) == PAGES


@pytest.mark.parametrize("name", PAGES)
def test_no_block_is_overlooked(name):
    page = DOCS / f"guide/{name}.md"
    source = page.read_text("utf-8")
    assert len(re.findall("```|~~~", source)) == 2 * len(blocks(page))
    assert not re.search(r"\n\n( {4}|\t)", re.sub(r"(?s)```.*?```", "", source)), "a block is indented"


@pytest.mark.parametrize("name", PAGES)
def test_commands_mean_the_same_in_every_shell(name):
    commands = [step.code for step in steps_of(name) if step.language == "sh"]
    assert commands
    assert [each for each in commands if not re.fullmatch(r'sidemark [\w ./"-]+', each)] == []
