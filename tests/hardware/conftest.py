import pytest
from serial.tools import list_ports

from etcsrig.build import images
from hardware.desk import Desk


@pytest.fixture(autouse=True)
def no_real_boards(tmp_path, monkeypatch):
    """No test sees this computer's ports, drives, stored images or memory of boards."""
    monkeypatch.setenv("ETCSRIG_STATE", str(tmp_path / "state"))
    monkeypatch.setenv("ETCSRIG_DRIVES", str(tmp_path / "desk" / "drives"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(list_ports, "comports", list)
    monkeypatch.setattr(images, "cache_folder", lambda: tmp_path / "cache")


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.delenv("ETCSRIG_IMAGES", raising=False)
    fetch = images._fetch

    def fetch_locally(url, progress):
        assert url.startswith("http://127.0.0.1:"), f"a test would have downloaded {url}"
        return fetch(url, progress)

    monkeypatch.setattr(images, "_fetch", fetch_locally)
    desk = Desk(tmp_path / "desk")
    monkeypatch.setattr(list_ports, "comports", desk.comports)
    yield desk
    desk.close()
