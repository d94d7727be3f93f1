import re

import pytest

from conformance import page

LISTED = page.clauses()
NUMBERS = {clause.number for clause in LISTED}


def test_every_clause_has_its_code_and_a_test_or_a_reason_and_every_mark_is_known():
    assert list(page.problems(LISTED, page.marks())) == []


def test_the_page_is_up_to_date():
    is_fresh = page.PAGE.read_text(encoding="utf-8") == page.render()
    assert is_fresh, "run: python tests/conformance/page.py"


def test_every_choice_is_about_a_listed_clause():
    assert {number for _, numbers, _ in page.choices() for number in numbers} <= NUMBERS


@pytest.mark.parametrize(("layer", "standard"), [("sll", "057"), ("stl", "056")])
def test_the_code_cites_only_listed_clauses_and_their_sections(layer, standard):
    source = "".join(path.read_text(encoding="utf-8") for path in (page.STACK / layer).glob("*.py"))
    cited = {
        f"{named or standard} {number}."
        for named, number in re.findall(r"(?:(05[67]) |(?<![\w.])(?<!ssue ))(\d+(?:\.\d+)+)", source)
    }
    assert len(cited) > 20
    assert [number for number in cited if not any(f"{known}.".startswith(number) for known in NUMBERS)] == []


def test_the_faults_of_a_list_are_found(tmp_path):
    marks = '@pytest.mark.clause("057 1", "057 4", "057 9")'
    (tmp_path / "test_some.py").write_text(f"{marks}\ndef test_it(): pass\n", encoding="utf-8")
    listed = [
        page.Clause("057 1", "", "", ["wrap.py:gone"], ""),
        page.Clause("057 2", "", "", ["wrap.py:add"], ""),
        page.Clause("057 3", "", "", [], "a reason"),
        page.Clause("057 4", "", "", [], "a reason"),
    ]
    assert list(page.problems(listed, page.marks(tmp_path))) == [
        "057 1 names wrap.py:gone, which does not exist",
        "057 2 has neither test nor reason",
        "057 4 has both a test and a reason",
        "test_some.py marks the unknown clause 057 9",
    ]
