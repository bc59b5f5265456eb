"""Holds the detector's replies against C2PA's OpenAPI description of the Soft Binding Resolution API.

python bench/resolution_api.py OPENAPI.yaml

The description is in C2PA's specification, under "Soft Binding Resolution API".
"""

import base64
import io
import sys
import tempfile
from pathlib import Path

import jsonschema
import skimage.data
import yaml
from common import KEY, print_table
from PIL import Image
from recovery import identity_in
from starlette.testclient import TestClient

import sidemark


def verdict(description: dict, method: str, path: str, reply) -> str:
    stated = description["paths"][path][method]["responses"].get(str(reply.status_code))
    if stated is None:
        return "an unlisted status"
    if not stated.get("content"):
        return "as described"
    if (content := stated["content"].get(reply.headers["content-type"])) is None:
        return "an unlisted type"
    if "schema" not in content:
        return "as described"
    schema = jsonschema.Draft4Validator(content["schema"] | {"components": description["components"]})
    return next(
        (f"{each.json_path}: {each.message}" for each in schema.iter_errors(reply.json())), "as described"
    )


def main() -> None:
    description, rows = yaml.safe_load(Path(sys.argv[1]).read_text("utf-8")), []
    with tempfile.TemporaryDirectory() as folder:
        ledger = sidemark.Ledger(Path(folder, "a.db"))
        Image.fromarray(skimage.data.coffee()).save(source := io.BytesIO(), "PNG")
        ledger.sign(source.getvalue(), signed := io.BytesIO(), KEY, **identity_in(Path(folder)))
        value = base64.b64encode(sidemark.extract_file(signed.getvalue(), KEY).payload).decode()
        query = {"alg": "sidemark.format1", "value": value}
        with TestClient(sidemark.service.create_app(KEY, ledger, workers=1)) as client:
            label = client.get("/matches/byBinding", params=query).json()["matches"][0]["manifestId"]
            for method, path, manifest, more in (
                ("get", "/matches/byBinding", "", {"params": query}),
                ("get", "/matches/byBinding", "", {"params": query | {"value": "*"}}),
                ("get", "/matches/byBinding", "", {"params": query | {"value": "A" * 4000}}),
                ("post", "/matches/byBinding", "", {"json": query}),
                ("post", "/matches/byBinding", "", {"json": {}}),
                ("post", "/matches/byContent", "", {"content": signed.getvalue()}),
                ("post", "/matches/byContent", "", {"content": b"words"}),
                ("get", "/manifests/{manifestId}", label, {}),
                ("get", "/manifests/{manifestId}", label, {"params": {"returnActiveManifest": "true"}}),
                ("get", "/manifests/{manifestId}", "none", {}),
                ("get", "/services/supportedAlgorithms", "", {}),
            ):
                reply = client.request(method, path.format(manifestId=manifest), **more)
                rows.append(
                    (f"{method.upper()} {path}", reply.status_code, verdict(description, method, path, reply))
                )
    print_table(("Request", "Status", "The reply is"), rows)


if __name__ == "__main__":
    main()
