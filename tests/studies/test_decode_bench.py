import importlib.util
import sys

import pytest

from etcsrig.studies.bench import crc, fdl


@pytest.mark.skipif(sys.platform != "linux", reason="MicroPython is installed only on Linux")
def test_the_races_run_on_both_runtimes_and_beside_their_peer():
    figures = fdl.measure(quick=True) + crc.measure(quick=True)
    assert {figure.where for figure in figures} == {"CPython", "MicroPython on Linux"}
    assert all(figure.value > 0 and figure.baseline > 0 for figure in figures)


def test_without_pyprofibus_our_own_figures_stand_alone(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert {(figure.baseline, figure.met) for figure in fdl.measure(quick=True)} == {(None, None)}
