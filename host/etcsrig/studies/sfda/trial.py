"""One connection, message by message: a sender, a receiver, the network between them and a judge.

Only the network and the judge know true time, which is in nanoseconds.
"""

from dataclasses import dataclass
from heapq import heappop, heappush
from math import log
from random import Random

from etcsbus.sfda.receiver import FRESH, IDLE, UNDECIDED, Receiver
from etcsbus.sfda.sender import DATA, Sender
from etcsbus.sfda.timing import ONE, Timing
from etcsrig.studies.sfda.point import MND_MS, RECEIVER_CYCLE_MS, RENEW_CYCLES, SENDER_CYCLE_MS, K, Point, Variant

MS = 1_000_000
SECOND = 1000 * MS
SETUP_LIMIT_S = 600

# Arrival, sending time, cycle number, mark. With no mark it is FIRST INIT MSG one way, DISCONNECT the other.
_Message = tuple[int, int, int, int | None]


@dataclass
class Outcome:
    attempts: int = 0
    setup_s: float | None = None  # None: not set up within SETUP_LIMIT_S
    connection_s: float = 0.0
    dropped: bool = False  # False: still up at the horizon
    messages: int = 0  # DATA MSGs that reached the receiver
    stale_accepted: int = 0
    vec_behind: int = 0  # cycles in which Theorem 1 did not hold
    least_margin_ms: float = 0.0  # MAXD less the true age of the oldest message accepted


def timing_of(point: Point) -> Timing:
    return Timing(SENDER_CYCLE_MS, RECEIVER_CYCLE_MS, K, point.maxd_ms, MND_MS, point.drift_ppm)


def run_trial(point: Point, random: Random, horizon_s: int, timing: Timing | None = None) -> Outcome:
    """From the DISCONNECT that ended the last connection until the next one has ended or lasted `horizon_s`.

    `timing` replaces what the receiver believes about the link, to show what a wrong belief costs.
    This is the study's inner loop, which is why it is one function of local variables.
    """
    timing = timing or timing_of(point)
    scl = SENDER_CYCLE_MS * (MS + point.sender_ppm)
    rcl = RECEIVER_CYCLE_MS * (MS - point.sender_ppm)
    maxd, mnd, spread = point.maxd_ms * MS, MND_MS * MS, (point.mean_delay_ms - MND_MS) * MS
    uniform, loss = random.random, point.loss

    def post(network: list[_Message], now: int, number: int, mark: int | None) -> None:
        if not loss or uniform() >= loss:
            heappush(network, (now + mnd - int(spread * log(1.0 - uniform())), now, number, mark))

    sender = Sender(K, timing.sender_tout, 0)
    sender.round_trip(-K, -1)  # it is still sending on the last connection
    receiver = Receiver(timing, RENEW_CYCLES if point.variant is Variant.REESTIMATING else 0)
    forth: list[_Message] = []
    back: list[_Message] = []
    outcome = Outcome()
    ec = cycle = messages = oldest = disconnect_due = now = 0
    sender_start = sender_now = random.randrange(scl)
    newest_forth = newest_back = -1  # the sequence numbers that discard a message once it is overtaken
    up_since, end = None, SETUP_LIMIT_S * SECOND

    while now <= end:
        while sender_now <= now:
            while back and back[0][0] <= sender_now:
                _, sent, _, mark = heappop(back)
                if sent > newest_back:
                    newest_back = sent
                    if mark is None:
                        sender.disconnect(ec)
                    else:
                        sender.round_trip(ec, mark)
            kind = sender.step(ec)
            if kind:
                post(forth, sender_now, ec, sender.mark if kind == DATA else None)
            ec += 1
            sender_now += scl

        while forth and forth[0][0] <= now:
            _, sent, number, mark = heappop(forth)
            if sent > newest_forth:
                newest_forth = sent
                if mark is None:
                    receiver.first_init(cycle)
                else:
                    messages += 1
                    receiver.data(cycle, number, mark)

        verdict = receiver.judge(cycle)
        if verdict == FRESH:
            if up_since is None:
                up_since, end = now, now + horizon_s * SECOND
            age = now - sender_start - receiver.ec * scl
            if age > oldest:
                oldest = age
            if age > maxd:
                outcome.stale_accepted += 1
            if receiver.vec * scl < (now - sender_start) * ONE:
                outcome.vec_behind += 1
        elif up_since is not None:
            outcome.dropped = True
            break
        elif verdict != UNDECIDED or (receiver.state == IDLE and cycle >= disconnect_due):
            post(back, now, cycle, None)
            disconnect_due = cycle + 2 * timing.tout  # in case it is lost
        if receiver.round_trip_due(cycle):
            post(back, now, cycle, cycle)
            outcome.attempts += up_since is None
        cycle += 1
        now += rcl

    outcome.messages, outcome.least_margin_ms = messages, (maxd - oldest) / MS
    if up_since is not None:
        outcome.setup_s, outcome.connection_s = up_since / SECOND, (min(now, end) - up_since) / SECOND
    return outcome
