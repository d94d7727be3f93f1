"""The safety code must refuse every damaged message, and pass on every sound one unchanged."""

from etcsrig.classroom.exercises.trial import Run, Trial
from etcsrig.text.plural import counted

_SECONDS = 7


def _judge(run: Run) -> str | None:
    # The connection keeps the order, so the receiver's verdicts pair up with what was sent.
    pairs = list(zip(run.events("posted"), run.events("opened"), strict=False))
    if not pairs:
        return "no message arrived"
    for posted, opened in pairs:
        if not posted["damaged"] and opened["data"] != posted["data"]:
            outcome = "was refused" if opened["data"] is None else f"came out as {opened['data']}"
            return f"the sound message {posted['data']} {outcome}"
    damaged = [(posted, opened) for posted, opened in pairs if posted["damaged"]]
    passed = [(posted, opened) for posted, opened in damaged if opened["data"] not in (None, posted["data"])]
    if not passed:
        return None
    posted, opened = passed[0]
    return (
        f"{len(passed)} of {counted(len(damaged), 'damaged message')} passed. "
        f"The first was sent as {posted['data']} and came out as {opened['data'] or 'no bytes'}"
    )


TRIALS = [
    Trial(title, _SECONDS, _judge, options={"damage": damage})
    for damage, title in {
        "none": "nothing is damaged",
        "bit": "one bit flips",
        "two_bits": "the same bit flips in two bytes",
        "swap": "two bytes change places",
        "zeros": "the whole message turns to zeros",
        "cut": "the end of the message is lost",
    }.items()
]
