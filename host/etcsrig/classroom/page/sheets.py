"""The lessons as the page shows them."""

from typing import Any

from etcsrig.classroom.handout import to_html
from etcsrig.classroom.lessons import Lesson, all_lessons


def menu() -> list[dict[str, str]]:
    return [{"name": lesson.name, "label": f"{lesson.number}. {lesson.title}"} for lesson in all_lessons()]


def sheet(lesson: Lesson, with_answers: bool) -> dict[str, Any]:
    """Its text as HTML. A student's browser is never sent the answers."""
    in_the_page = f"Press **Play** and watch the first {lesson.seconds} seconds. In a terminal, it would be:"
    questions = lesson.questions.replace("## Run\n", f"## Run\n\n{in_the_page}\n", 1)
    answers = to_html(lesson.answers) if with_answers else None
    return {"name": lesson.name, "questions": to_html(questions), "answers": answers}
