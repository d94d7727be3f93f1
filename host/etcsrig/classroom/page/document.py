"""Puts the files of static/ together into one HTML document, which may load nothing from anywhere."""

import base64
import hashlib
import html
import json
import re
from functools import cache
from pathlib import Path
from string import Template

_STATIC = Path(__file__).parent / "static"
# Each page's HTML file, the module that starts it, and its styles.
_PAGES = {
    "rig": ("index.html", "main", ("page.css", "views.css", "display.css", "train.css", "sheet.css", "phone.css")),
    "teacher": ("teacher.html", "teacher", ("page.css", "teacher.css")),
}
_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./(\w+)\.js";$', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=(?:async )?(?:function|const) (\w+))", re.MULTILINE)


def _read(name: str) -> str:
    return (_STATIC / name).read_text("utf-8")


def _link(module: str, linked: dict[str, str]) -> dict[str, str]:
    """Each module becomes a function scope, after those that it imports: a browser loads none from a file."""
    if module not in linked:
        source = _read(f"{module}.js")
        for _, needed in _IMPORT.findall(source):
            _link(needed, linked)
        body = _EXPORT.sub("", _IMPORT.sub(r"const \1 = \2Module;", source))
        exports = ", ".join(_EXPORT.findall(source))
        linked[module] = f"const {module}Module = (() => {{\n{body}return {{ {exports} }};\n}})();\n"
    return linked


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


@cache
def _parts(page: str) -> dict[str, str]:
    template, module, styles = _PAGES[page]
    script = "".join(_link(module, {}).values())
    return {"template": _read(template), "script": script, "style": "".join(map(_read, styles))}


def to_json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":"), default=repr).encode()


def document(title: str, packed_run: bytes | None = None, page: str = "rig") -> bytes:
    """Without a run inside it, the page asks the server that it came from."""
    parts = _parts(page)
    policy = (
        f"default-src 'none'; script-src {_digest(parts['script'])}; style-src {_digest(parts['style'])}; "
        "img-src data:; base-uri 'none'; form-action 'none'" + ("" if packed_run else "; connect-src 'self'")
    )
    run = base64.b64encode(packed_run or b"").decode()
    text = Template(parts["template"]).substitute(parts, policy=policy, title=html.escape(title), run=run)
    return text.encode("utf-8", "replace")
