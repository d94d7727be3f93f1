"""Runs one fuzz target under atheris: python tests/fuzz/run.py TARGET [SECONDS] [libFuzzer flags, or an input].

The seconds are processor time, so a busy machine takes longer and tries as many inputs.
"""

import importlib
import os
import signal
import sys
import time
from pathlib import Path

import atheris

TESTS = Path(__file__).parent.parent
TARGETS = sorted(path.stem for path in (TESTS / "fuzz" / "targets").glob("[a-z]*.py"))
HANG_SECONDS = 20


def hang(*_):
    raise TimeoutError(f"one input took {HANG_SECONDS} s of processor time")


def timed(check, seconds):
    """`check`, with both limits in processor time. Those of libFuzzer go by the clock."""
    signal.signal(signal.SIGPROF, hang)
    end, count = time.process_time() + seconds, 0

    def run(data):
        nonlocal count
        if time.process_time() > end:
            print(f"No fault in {count:,} inputs and {seconds} s of processor time.", flush=True)
            os._exit(0)  # libFuzzer would report any other exit as a crash
        count += 1
        signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
        check(data)

    return run


def main(name="", seconds="600", *flags):
    if name not in TARGETS:
        sys.exit(f"{__doc__}\nTargets: {', '.join(TARGETS)}")
    sys.path[0] = str(TESTS)
    if name != "frames":
        importlib.import_module("etcsbus.crc")  # untraced: its byte loop takes time and teaches the fuzzer nothing
    with atheris.instrument_imports(include=["etcsbus", "etcsrig", "tomllib"]):
        target = importlib.import_module(f"fuzz.targets.{name}")
    folder = TESTS.parent / "build" / "fuzz" / name
    corpus = folder / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    options = {
        "max_len": 4096,
        "len_control": 0,  # or inputs would stay shorter than a full frame for most of the run
        "artifact_prefix": f"{folder}/",
    }
    inputs = [] if any(flag[0] != "-" for flag in flags) else [str(corpus)]
    arguments = [f"-{key}={value}" for key, value in options.items()]
    atheris.Setup([sys.argv[0], *arguments, *flags, *inputs], timed(target.check, int(seconds)))
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
