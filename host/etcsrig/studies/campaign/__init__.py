"""The safety campaign: seeded random rigs (`scenario`) and faults (`schedule`), each run under the judge (`trial`)."""

import signal
from collections import deque
from collections.abc import Generator
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from multiprocessing import get_context

from etcsrig.studies.campaign.trial import Trial, run_seed

_RIGS_A_SEED = 1_000_000


def trials(seed: int, without: str | None, jobs: int) -> Generator[Trial, None, None]:
    """Without end, and in the same order however many `jobs` work on them."""
    seeds = count(seed * _RIGS_A_SEED)
    if jobs == 1:
        yield from (run_seed(each, without) for each in seeds)
    pool = ProcessPoolExecutor(jobs, get_context("spawn"), _leave_ctrl_c_to_the_parent)
    try:
        under_way = deque(pool.submit(run_seed, next(seeds), without) for _ in range(3 * jobs))
        while True:
            yield under_way.popleft().result()
            under_way.append(pool.submit(run_seed, next(seeds), without))
    finally:
        pool.shutdown(cancel_futures=True)


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
