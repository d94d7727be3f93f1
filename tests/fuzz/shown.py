"""What must hold for every record, whatever bytes it came from."""

import io
import json

from etcsrig.analyser.explain import explain
from etcsrig.analyser.listing import Listing, explanation_text


def check_shown(record):
    explanation = explain(record)
    assert bytes.fromhex(" ".join(field["hex"] for field in explanation["fields"])).hex() == record["raw"]
    if record.get("crc") == "ok":
        assert explanation["crc"]["computed"] == explanation["crc"]["received"]
    out = io.StringIO()
    Listing(out, as_json=False).add(record)
    text = out.getvalue() + explanation_text(explanation)
    assert text.isascii() and text.replace("\n", "").isprintable()
    assert json.loads(json.dumps(record)) == record
