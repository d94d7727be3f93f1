"""An assessment as text, JSON, JUnit XML and one HTML file."""

import json
from html import escape
from typing import Any
from xml.etree import ElementTree

from rich.console import Console
from rich.text import Text

from etcsrig.testing.assess.findings import Line
from etcsrig.testing.assess.session import DISCLAIMER, Assessment, Verdict
from etcsrig.text.terminal import printable

_STYLES = {"pass": "green", "fail": "bold red", "inconclusive": "yellow", "not applicable": "dim"}
_TERMINAL_LINES = 8
_CSS = """
:root { color-scheme: light dark; font: 15px/1.45 system-ui, sans-serif; }
body { max-width: 75rem; margin: 2rem auto; padding: 0 1rem; }
details { border-top: 1px solid #8885; padding: .35rem 0; }
summary { display: grid; grid-template-columns: 7.5rem 12.5rem 1fr 17rem; gap: .2rem .8rem; cursor: pointer; }
pre { overflow-x: auto; font-size: 13px; background: #8881; padding: .6rem; }
.pass { color: light-dark(#116329, #6fdd8b); } .fail { color: light-dark(#b3261e, #ff8a80); }
.inconclusive { color: light-dark(#7a5200, #f2c14e); } .not { opacity: .7; }
@media (max-width: 55rem) { summary { grid-template-columns: 7.5rem 1fr; } }
"""


def _heading(assessment: Assessment) -> str:
    return f'Node "{assessment.node}" of rig "{assessment.rig}", baseline {assessment.baseline}: {assessment.device}'


def _totals(assessment: Assessment) -> str:
    return ", ".join(f"{count} {outcome}" for outcome, count in assessment.counts.items()) + "."


def _telegrams(verdict: Verdict) -> list[str]:
    return [
        f"{line.t_ms / 1000:9.3f} s  {line.by}  SAP {line.sap:<2}  {line.what}:  {line.data.hex(' ')}"
        if isinstance(line, Line)
        else f"{'':13}... {line} more"
        for line in verdict.telegrams
    ]


def print_table(screen: Console, assessment: Assessment) -> None:
    """With the last telegrams of each case that failed, and of the first that each cause left inconclusive."""
    screen.print(printable(_heading(assessment)), soft_wrap=True)
    groups: dict[str, list[Verdict]] = {}
    for verdict in sorted(assessment.verdicts, key=lambda verdict: verdict.outcome == "not applicable"):
        about = f"Since {verdict.why}" if verdict.outcome == "not applicable" else f"As {verdict.role}"
        groups.setdefault(about, []).append(verdict)
    for about, verdicts in groups.items():
        screen.print(Text(printable(f"\n{about}:"), "bold"), soft_wrap=True)
        for verdict in verdicts:
            outcome = f"  {verdict.outcome:<16}", _STYLES[verdict.outcome]
            screen.print(Text.assemble(outcome, f"{verdict.clause:<17}{verdict.case.name}"), soft_wrap=True)
    causes: dict[str, list[Verdict]] = {}
    for verdict in assessment.verdicts:
        if verdict.outcome == "inconclusive":
            causes.setdefault(verdict.why, []).append(verdict)
    failures = [[verdict] for verdict in assessment.verdicts if verdict.outcome == "fail"]
    for verdict, *alike in [*causes.values(), *failures]:
        what = f" SUBSET-{verdict.clause}, {verdict.case.name}, as {verdict.role}: {verdict.why}."
        screen.print(Text.assemble("\n", (verdict.outcome, _STYLES[verdict.outcome]), printable(what)), soft_wrap=True)
        for line in _telegrams(verdict)[-_TERMINAL_LINES:]:
            screen.print(line, soft_wrap=True)
        if alike:
            screen.print(f"For the same cause: {', '.join(each.case.name for each in alike)}.", soft_wrap=True)
    screen.print(printable("\n".join(["", *assessment.notes, _totals(assessment), DISCLAIMER])), soft_wrap=True)


def as_json(assessment: Assessment) -> str:
    def telegram(line: Line | int) -> dict[str, Any]:
        if isinstance(line, int):
            return {"left_out": line}
        return {"t_ms": line.t_ms, "by": line.by, "sap": line.sap, "what": line.what, "data": line.data.hex()}

    verdicts = [
        {
            "case": verdict.case.name,
            "title": verdict.case.title,
            "clause": verdict.clause,
            "role": verdict.role,
            "verdict": verdict.outcome,
            "why": verdict.why,
            "telegrams": [telegram(line) for line in verdict.telegrams],
        }
        for verdict in assessment.verdicts
    ]
    about = {key: getattr(assessment, key) for key in ("rig", "node", "device", "baseline", "notes", "counts")}
    return json.dumps({"disclaimer": DISCLAIMER, **about, "verdicts": verdicts}, indent=1)


def as_junit(assessment: Assessment) -> str:
    """An inconclusive case is an error there, so that it cannot pass for a success."""
    counts = assessment.counts
    totals = {"tests": len(assessment.verdicts), "failures": counts["fail"], "errors": counts["inconclusive"]}
    totals["skipped"] = counts["not applicable"]
    root = ElementTree.Element("testsuites")
    attributes = {key: str(count) for key, count in totals.items()}
    suite = ElementTree.SubElement(root, "testsuite", attributes, name=printable(_heading(assessment)))
    for verdict in assessment.verdicts:
        name = printable(f"{verdict.case.name} ({verdict.role})")
        seconds = f"{verdict.took_ms / 1000:.3f}"
        test = ElementTree.SubElement(suite, "testcase", classname=f"SUBSET-{verdict.clause}", name=name, time=seconds)
        if tag := {"fail": "failure", "inconclusive": "error", "not applicable": "skipped"}.get(verdict.outcome):
            ElementTree.SubElement(test, tag, message=printable(verdict.why))
        ElementTree.SubElement(test, "system-out").text = "\n".join([verdict.case.title, *_telegrams(verdict)])
    ElementTree.SubElement(suite, "system-out").text = printable("\n".join([*assessment.notes, DISCLAIMER]))
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"


def as_html(assessment: Assessment) -> str:
    """What did not pass comes first."""
    order = ("fail", "inconclusive", "pass", "not applicable")
    rows = []
    for verdict in sorted(assessment.verdicts, key=lambda verdict: order.index(verdict.outcome)):
        cells = f"SUBSET-{verdict.clause}", verdict.case.title, verdict.role
        telegrams = "\n".join(_telegrams(verdict))
        rows.append(
            f"<details{' open' * (verdict.outcome == 'fail')}><summary>"
            f'<b class="{verdict.outcome}">{verdict.outcome}</b>'
            + "".join(f"<span>{escape(cell)}</span>" for cell in cells)
            + f"</summary><p><code>{verdict.case.name}</code>{escape(verdict.why and f': {verdict.why}.')}</p>"
            + (f"<pre>{escape(telegrams)}</pre>" if telegrams else "")
            + "</details>"
        )
    heading = escape(_heading(assessment))
    paragraphs = "".join(f"<p>{escape(text)}</p>" for text in (_totals(assessment), *assessment.notes))
    return (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{heading}</title><style>{_CSS}</style>\n<h1>{heading}</h1><p><b>{DISCLAIMER}</b></p>{paragraphs}"
        "<p>Click a row to see its telegrams.</p>\n" + "\n".join(rows) + "\n</html>\n"
    )
