"""Nothing is contacted but a timestamp server that the user names. Each address is a loopback mock's."""

import datetime
import http.server
import io
import json
import shutil
import subprocess
import threading
import time
import traceback
from pathlib import Path

import c2pa
import pytest
from cryptography import x509
from cryptography.x509.oid import AuthorityInformationAccessOID, ExtendedKeyUsageOID

import sidemark
from credentials.chains import DAY, ROOT, party
from credentials.manifests import JPEG, SCRAP, assertions_of, signed_by, stripped
from credentials.rewriting import CLOCK
from files.support import encoded, photo
from sidemark._credentials.reading import read_embedded

needs_openssl = pytest.mark.skipif(not shutil.which("openssl"), reason="needs OpenSSL")


@pytest.fixture
def server(tmp_path_factory, monkeypatch):
    """Notes each request's path. It gives timestamps at /time, and 404 elsewhere."""
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "127.0.0.1")
    folder = tmp_path_factory.mktemp("authority")
    party("Clock", ROOT, purpose=ExtendedKeyUsageOID.TIME_STAMPING).files(folder)
    (folder / "tsa.cnf").write_text(CLOCK)

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            mock.requests.append(self.path)
            (folder / "query").write_bytes(self.rfile.read(int(self.headers.get("Content-Length", 0))))
            if self.path != "/time":
                self.send_error(404)
                return
            command = ["openssl", "ts", "-reply", "-config", "tsa.cnf", "-queryfile", "query"]
            reply = subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout
            self.send_response(200)
            self.send_header("Content-Type", "application/timestamp-reply")
            self.send_header("Content-Length", str(len(reply)))
            self.end_headers()
            self.wfile.write(reply)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as mock:
        mock.requests, mock.address = [], f"http://127.0.0.1:{mock.server_port}"
        threading.Thread(target=mock.serve_forever, args=(0.02,), daemon=True).start()
        yield mock
        mock.shutdown()


@needs_openssl
@pytest.mark.usefixtures("quick")
def test_a_remote_manifest_is_not_fetched(desk, server):
    data = signed_by(encoded(photo(), "JPEG", quality=90), remote=f"{server.address}/manifest.c2pa")
    Path("in.jpg").write_bytes(data)
    found = desk.verify("in.jpg")
    assert (found.credentials, "on a server" in found.warnings[0]) == (None, True)
    assert "on a server" in desk.sign("in.jpg", "out.jpg").warnings[-1]
    assert server.requests == []
    # Naming the host for timestamps does not open it to the file's addresses.
    desk.sign("in.jpg", "dated.jpg", timestamp_server=f"{server.address}/time")
    assert server.requests == ["/time"]

    with pytest.raises(c2pa.C2paError):
        c2pa.Reader(JPEG, io.BytesIO(data), context=c2pa.Context())
    assert server.requests == ["/time", "/manifest.c2pa"], "the SDK's default would have fetched it"


def test_each_of_two_settings_is_enough_to_stop_a_fetch(server, monkeypatch):
    data = signed_by(SCRAP, remote=f"{server.address}/manifest.c2pa")
    build = c2pa.Context.from_dict
    for change, requests in (
        ({"core": {}}, []),
        ({"verify": {}}, []),
        ({"core": {}, "verify": {}}, ["/manifest.c2pa"]),
    ):
        monkeypatch.setattr(c2pa.Context, "from_dict", lambda given, change=change: build(given | change))
        assert (read_embedded(data, JPEG).credentials, server.requests) == (None, requests)


@needs_openssl
def test_a_revocation_status_is_not_fetched(desk, sign_scrap, server):
    address = x509.UniformResourceIdentifier(f"{server.address}/")
    access = x509.AuthorityInformationAccess(
        [x509.AccessDescription(AuthorityInformationAccessOID.OCSP, address)]
    )
    who = party("Revocable", ROOT, more=[access])
    data = signed_by(SCRAP, who, issuers=[ROOT])
    assert desk.verify(data).trusted
    signed_asset = sign_scrap(SCRAP, data, who, timestamp_server=f"{server.address}/time")
    assert (len(assertions_of(signed_asset.data)), server.requests) == (2, ["/time"])

    asking = {"verify": {"ocsp_fetch": True}, "trust": {"trust_anchors": ROOT.pem.decode()}}
    c2pa.Reader(JPEG, io.BytesIO(data), context=c2pa.Context.from_dict(asking))
    assert len(server.requests) == 2, "the SDK would ask, if it were let"


@needs_openssl
@pytest.mark.usefixtures("quick")
def test_a_dated_file_is_finished_only_for_a_run_that_asks_for_a_date(desk, server):
    dated = f"--timestamp-server {server.address}/time"
    runs = [desk.run(f"sign photo.png -o out.jpg --resume --json {each}") for each in (dated, dated, "")]
    assert [json.loads(run.out)["status"] for run in runs] == ["signed", "skipped", "failed"]
    assert server.requests == ["/time"]


def test_a_failing_timestamp_server_is_an_error_and_nothing_is_written(desk, server):
    before = Path("signed.db").read_bytes()
    status, _, err = desk.run(f"sign photo.png -o out.jpg --timestamp-server {server.address}/gone")
    assert (status, err.count("\n"), server.requests) == (2, 1, ["/gone"])
    assert "timestamp from 127.0.0.1" in err
    assert (Path("out.jpg").exists(), Path("signed.db").read_bytes()) == (False, before)


@needs_openssl
def test_only_a_timestamp_outlives_the_certificate(desk, server):
    brief = party("Brief", ROOT, seconds=(-DAY, 5))
    brief.files(Path())
    desk.sign("photo.png", "plain.jpg")
    assert server.requests == []
    desk.sign("photo.png", "dated.jpg", timestamp_server=f"{server.address}/time")
    end = brief.certificate.not_valid_after_utc
    time.sleep(max(end.timestamp() + 1.1 - time.time(), 0))

    plain = Path("plain.jpg").read_bytes()
    for found in map(desk.verify, (plain, stripped(plain))):
        assert (found.credentials, found.picture, found.trusted) == ("recovered", "identical", False)
        assert ["has expired" in each for each in found.warnings] == [True]
    dated = Path("dated.jpg").read_bytes()
    for found, where in zip(
        map(desk.verify, (dated, stripped(dated))), ("embedded", "recovered"), strict=True
    ):
        assert (found.credentials, found.vouched, found.warnings) == (where, True, ())
        assert datetime.datetime.fromisoformat(found.timestamp) <= end
    assert desk.verify(dated, trust=None).timestamp is None


def test_a_timestamp_servers_password_is_in_no_error(desk, server):
    address = server.address.replace("//", "//desk:c0rrect@") + "/gone?token=h0rse"
    for each in (address, address.replace(str(server.server_port), "9")):
        with pytest.raises(sidemark.FileError, match="timestamp from 127") as caught:
            desk.sign("photo.png", "out.jpg", timestamp_server=each)
        assert not any(
            secret in "".join(traceback.format_exception(caught.value)) for secret in ("c0rrect", "h0rse")
        )
