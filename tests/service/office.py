"""A ledger with signed and issued pictures, and a detector that runs as the command starts it."""

import contextlib
import io
import re
import subprocess
import sys

import httpx
import numpy as np
from PIL import Image

from credentials.chains import ROOT, party
from image.pictures import photo

SIGNER = party("<b>Desk</b><script>alert(1)</script>", ROOT, organisation="The Daily & Co")
IDENTITY = {"certificate": SIGNER.pem, "private_key": SIGNER.key_pem()}


def encoded(pixels, kind="PNG", **options):
    Image.fromarray(np.asarray(pixels)).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def pixels_of(data):
    return np.array(Image.open(io.BytesIO(data)).convert("RGB"))


def forged(data):
    pixels = pixels_of(data)
    pixels[60:140, 300:400] = photo("chelsea", (100, 80))
    return encoded(pixels, "JPEG", quality=90)


@contextlib.contextmanager
def serving(folder, *words):
    command = [sys.executable, "-m", "sidemark", "serve", "--key", "my.key", "--port", "0", *words]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", line := process.stderr.readline())
            assert address, line
            with httpx.Client(base_url=address[0], timeout=90, trust_env=False) as client:
                assert client.get("/healthz").status_code == 200
                client.process = process
                yield client
        finally:
            process.terminate()
