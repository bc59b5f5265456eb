import http.client
import io
import runpy
import subprocess
import sys
import threading
from pathlib import Path
from wsgiref.simple_server import make_server

import pytest
import skimage.data
from PIL import Image

from batch.helpers import KEY, payload_in, write_photo
from sidemark import edits

EXAMPLES = Path(__file__).parents[1] / "docs/examples"


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    KEY.save("key")
    return lambda name, *words: subprocess.check_output([sys.executable, EXAMPLES / name, *words], text=True)


def test_pillow_pipeline(example):
    Image.fromarray(skimage.data.astronaut()).resize((2000, 1000)).save("photo.jpg")
    example("pillow_pipeline.py", "photo.jpg", "web.jpg", "key", "shop-7")
    with Image.open("web.jpg") as copy:
        assert copy.size == (1600, 800)
    assert payload_in("web.jpg") == b"shop-7"


def test_leak_tracing(example):
    write_photo("photo.png", side=512)
    lines = example("leak_tracing.py", "issue", "key", "photo.png", "copies", "press", "printer", "agency")
    copies = {line.split()[3]: line.split()[1] for line in lines.splitlines()}
    with Image.open(copies["printer"]) as copy:
        edits.apply("screenshot", copy).save("leak.jpg", quality=90)
    assert example("leak_tracing.py", "trace", "key", "leak.jpg", "copies") == "printer\n"
    assert example("leak_tracing.py", "trace", "key", "photo.png", "copies") == "no mark\n"


def test_upload_handler(tmp_path):
    application = runpy.run_path(str(EXAMPLES / "upload_handler.py"))["make_application"](KEY)

    def post(body, **headers):
        with make_server("127.0.0.1", 0, application) as server:
            threading.Thread(target=server.handle_request).start()
            connection = http.client.HTTPConnection(*server.server_address)
            connection.request("POST", "/", body, headers)
            with connection.getresponse() as response:
                return response.status, response.getheader("Upload-Id"), response.read()

    status, upload_id, marked = post(write_photo(tmp_path / "photo.png").read_bytes())
    assert (status, Image.open(io.BytesIO(marked)).format) == (200, "JPEG")
    (tmp_path / "marked.jpg").write_bytes(marked)
    assert payload_in(tmp_path / "marked.jpg").hex() == upload_id
    assert post(marked)[0] == 409
    assert post(b"not an image") == (422, None, b"422 Unusable Image")
    assert post(b"", **{"Content-Length": "30000001"})[0] == 413
