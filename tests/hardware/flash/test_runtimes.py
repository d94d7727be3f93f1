"""Installing runtimes: UF2 against folders, the real esptool against a stand-in boot loader, a local download."""

import contextlib
import datetime
import http.server
import io
import ipaddress
import re
import socket
import ssl
import sys
import threading
import time
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

import rigs
from etcsrig.build import images
from etcsrig.errors import BadInput, Failed
from etcsrig.hardware.flash import installers
from etcsrig.hardware.reach import survey
from hardware.desk import uf2_image
from hardware.esp_loader import esp_image

RP2350 = 0xE48BFF59


@pytest.fixture
def server():
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.asked.append(self.path)
            body = {"/pico2.uf2": uf2_image(family=RP2350), "/portal.uf2": b"<html>Log in</html>"}.get(self.path)
            body = body or uf2_image()
            if self.path == "/missing.uf2":
                return self.send_error(404)
            self.send_response(200)
            if self.path != "/unsized.uf2":
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            if self.path == "/drip.uf2":
                with contextlib.suppress(OSError):
                    for byte in body:
                        self.wfile.write(bytes([byte]))
                        time.sleep(0.01)
                return None
            self.wfile.write(body[:51200] if self.path in ("/short.uf2", "/unsized.uf2") else body)

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield server
        server.shutdown()


def write_rig(**boards):
    nodes = {node: {"board": board} for node, board in boards.items()}
    Path("rig.toml").write_text(rigs.toml(rigs.classroom(nodes)))
    return ["flash", "rig.toml", *(f"--only={node}" for node in boards)]


def board_with_image(url):
    Path("boards").mkdir(exist_ok=True)
    Path("boards/local.toml").write_text(f'based_on = "pico"\nimage = "{url}"\n')
    return "local"


def test_new_picos_get_one_download_after_a_yes(desk, etcsrig, server, monkeypatch):
    boards = [desk.add(runtime=None), desk.add(runtime=None), desk.add()]
    local = board_with_image(f"{server.url}/RPI_PICO-20260406-v1.28.0.uf2")
    flash = write_rig(clock=local, onboard=local, stm=local)

    monkeypatch.setattr("sys.stdin", io.StringIO(""))
    declined = etcsrig(*flash)
    assert declined.status == 1 and declined.out.count("add --yes") == 2
    assert (server.asked, [board.node for board in boards]) == ([], [None, None, "clock"])

    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    agreed = etcsrig(*flash)
    assert agreed.status == 0 and agreed.out.count("installed MicroPython 1.28.0") == 2, agreed
    assert {board.node for board in boards} == {"clock", "onboard", "stm"}
    assert len(server.asked) == 1


def test_old_and_other_runtimes_are_replaced_offline_after_the_files_are_copied(desk, etcsrig):
    old = desk.add(version=(1, 22, 2), files={"game.py": b"old"})
    other = desk.add(files={"lib/mine.py": b"other"})
    Path("micro.uf2").write_bytes(uf2_image())
    Path("circuit.uf2").write_bytes(uf2_image("Adafruit CircuitPython 10.0.3"))
    flash = write_rig(clock="pico", stm="pico-circuitpython")
    outcome = etcsrig(*flash, "--yes", "--image=micro.uf2", "--image=circuit.uf2", f"--port=stm={other.url}")
    assert outcome.status == 0, outcome
    assert (old.node, old.version, other.node, other.runtime) == ("clock", (1, 28, 0), "stm", "circuitpython")
    kept = re.findall(r"a copy of your (\S+) is in (.+)", outcome.out)
    assert {name: Path(folder, name).read_bytes() for name, folder in kept} == {
        "game.py": b"old",
        "lib/mine.py": b"other",
    }


def test_a_failed_download_stops_only_the_boards_that_need_it(desk, etcsrig, server):
    ready, _, _ = desk.add(), desk.add(runtime=None), desk.add(runtime=None)
    local = board_with_image(f"{server.url}/missing.uf2")
    outcome = etcsrig(*write_rig(clock=local, onboard=local, stm=local), "--yes")
    assert outcome.status == 1 and outcome.out.count("answered 404") == 2
    assert (ready.node, len(server.asked)) == ("clock", 1)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing", "answered 404"),
        ("short", "broke off .got 51200 of 153600 bytes"),
        ("unsized", "cut off after 100 of 300 blocks"),
        ("portal", "neither a UF2 file nor"),
        ("pico2", "for the rp2350, not the rp2040"),
    ],
)
def test_a_bad_download_names_its_cause_and_is_not_cached(server, name, cause):
    with pytest.raises(Failed, match=f"{cause}.*--image"):
        images.download(f"{server.url}/{name}.uf2", "rp2040", "micropython")
    assert not list(images.cache_folder().iterdir())


def test_no_network():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(Failed, match=r"cannot reach the server.*--image"):
            images.download(f"http://127.0.0.1:{deaf.getsockname()[1]}/a.uf2", "rp2040", "micropython")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (uf2_image("MicroPython v1.23.0"), "needs MicroPython 1.24 or later"),
        (uf2_image("blinky"), "does not hold MicroPython"),
        (uf2_image()[:-100], "cut off in the middle of a block"),
        (esp_image("esp32"), "for the esp32, not the rp2040"),
        (esp_image("esp32")[:-500], "cut off inside the application"),
        (esp_image("esp32")[0xF000:], "not the .app-bin"),
        (b"", "neither"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unfit_image_is_bad_input(etcsrig, content, cause):
    Path("image").write_bytes(content)
    outcome = etcsrig("flash", "classroom", "--image", "image")
    assert outcome.status == 2 and cause in outcome.err


def test_only_http_is_downloaded(tmp_path):
    with pytest.raises(BadInput, match="https://"):
        images.download((tmp_path / "a.uf2").as_uri(), "rp2040", "micropython")


def test_a_drive_that_is_forbidden_or_gone_is_explained(tmp_path, monkeypatch):
    (tmp_path / "a.uf2").write_bytes(uf2_image())
    image = images.inspect(tmp_path / "a.uf2")
    with pytest.raises(Failed, match="broke off"):
        installers.copy_uf2(image, tmp_path / "gone", lambda part: None)

    def refuse(_):
        raise PermissionError

    monkeypatch.setattr("os.fsync", refuse)
    with pytest.raises(Failed, match="does not allow writing to the USB drive"):
        installers.copy_uf2(image, tmp_path, lambda part: None)


@pytest.mark.parametrize("saved", [4096, pytest.param(None, marks=pytest.mark.slow)])
def test_esptool_saves_a_strangers_flash_and_installs_at_the_chips_offset(desk, etcsrig, monkeypatch, saved):
    if saved:  # esptool reads a socket byte by byte
        monkeypatch.setattr(installers, "SAVED_BYTES", str(saved))
    monkeypatch.setattr(survey, "HELLO_S", 0.5)
    monkeypatch.setattr(survey, "PROMPT_S", 3)
    new, old = desk.add("esp32", runtime=None), desk.add("esp32c3", version=(1, 20, 0), files={"boot.py": b"wifi"})
    before = bytes(new.loader.flash[:saved])
    for chip in ("esp32", "esp32c3"):
        Path(f"{chip}.bin").write_bytes(esp_image(chip))
    flash = [*write_rig(clock="esp32", stm="esp32-c3"), "--yes", "--image=esp32.bin", "--image=esp32c3.bin"]

    assert "add --probe" in etcsrig(*flash).out
    assert not new.heard and not old.heard

    outcome = etcsrig(*flash, "--probe")
    assert outcome.status == 0, outcome
    assert (new.node, old.node) == ("clock", "stm")
    assert new.loader.flash[0x1000:].startswith(esp_image("esp32"))
    assert old.loader.flash.startswith(esp_image("esp32c3"))
    assert Path(re.search("whole flash is in (.+)", outcome.out)[1]).read_bytes() == before
    assert "a copy of your boot.py" in outcome.out
    assert etcsrig("boards").out.count("running") == 2  # from now on without --probe


def test_esptool_notices_a_flash_that_does_not_hold_the_image(desk, tmp_path):
    board = desk.add("esp32c3", runtime=None)
    board.loader.bad_cell = 0
    (tmp_path / "a.bin").write_bytes(esp_image("esp32c3"))
    with pytest.raises(Failed, match=r"esptool: .*MD5"):
        installers.write_esp(images.inspect(tmp_path / "a.bin"), board.url, lambda part: None)


def test_a_download_that_drips_is_given_up(server, monkeypatch):
    monkeypatch.setattr(images, "DOWNLOAD_S", 0.2)
    with pytest.raises(Failed, match="not finished after"):
        images.download(f"{server.url}/drip.uf2", "rp2040", "micropython")


def own_certificate(path):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=school")
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    here = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(builder.add_extension(here, False).sign(key, hashes.SHA256()).public_bytes(pem) + secret)
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="only there can a test add to the system's certificates")
def test_a_download_trusts_what_the_system_trusts_and_nothing_else(server, tmp_path, monkeypatch):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(own_certificate(tmp_path / "school.pem"))
    accept = server.get_request

    def accept_securely():
        connection, address = accept()
        return context.wrap_socket(connection, server_side=True), address

    server.get_request = accept_securely
    url = f"https://127.0.0.1:{server.server_port}/a.uf2"
    with pytest.raises(Failed, match=r"does not trust the server's certificate.*--image"):
        images.download(url, "rp2040", "micropython")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "school.pem"))
    assert images.download(url, "rp2040", "micropython").version == (1, 28, 0)


def test_circuitpython_8_is_replaced_since_it_cannot_stop_its_watchdog(desk, etcsrig):
    board = desk.add(runtime="circuitpython", version=(8, 2, 10), files={"code.py": b"mine"})
    flash = write_rig(stm="pico-circuitpython")
    for name, version in ("old", "8.2.10"), ("new", "9.0.0"):
        Path(f"{name}.uf2").write_bytes(uf2_image(f"Adafruit CircuitPython {version}"))
    assert "needs CircuitPython 9.0 or later" in etcsrig(*flash, "--image=old.uf2").err
    outcome = etcsrig(*flash, "--yes", "--image=new.uf2")
    assert (outcome.status, board.version, board.node) == (0, (9, 0, 0), "stm"), outcome


@pytest.fixture
def esp(monkeypatch):
    """Makes the arguments that flash one ESP32 board."""
    monkeypatch.setattr(installers, "SAVED_BYTES", "4096")
    monkeypatch.setattr(survey, "HELLO_S", 0.5)
    monkeypatch.setattr(survey, "PROMPT_S", 1.5)

    def arguments(board):
        Path("image.bin").write_bytes(esp_image(board.chip))
        return [*write_rig(stm=board.chip.replace("32", "32-")), "--yes", "--probe", "--image=image.bin"]

    return arguments


def test_an_s3_leaves_a_boot_loader_entered_by_hand_and_is_found_as_another_usb_device(desk, etcsrig, esp):
    board = desk.add("esp32s3", runtime=None, own_usb=True)
    board.loader.held = True
    outcome = etcsrig(*esp(board))
    assert (outcome.status, board.node) == (0, "stm"), outcome


def test_an_s3_with_an_old_runtime_on_its_own_usb_is_followed_to_its_boot_loaders_port(desk, etcsrig, esp):
    board = desk.add("esp32s3", version=(1, 20, 0), own_usb=True)
    outcome = etcsrig(*esp(board))
    assert (outcome.status, board.node, board.version) == (0, "stm", (1, 28, 0)), outcome


def test_a_boot_loader_that_cannot_change_its_baud_rate_is_found_and_written(desk, tmp_path):
    board = desk.add("esp32c3", runtime=None)
    board.loader.refuses, board.loader.held = (0x0F,), True
    (tmp_path / "a.bin").write_bytes(esp_image("esp32c3"))
    assert installers.detect_esp(board.url) == "esp32c3"
    mac = installers.write_esp(images.inspect(tmp_path / "a.bin"), board.url, lambda part: None, by_hand=True)
    assert (mac, board.loader.held) == (board.uid, False) and board.loader.flash.startswith(esp_image("esp32c3"))


def test_a_boot_loader_that_answers_and_then_fails_is_reported_in_esptools_words(desk, etcsrig, esp):
    board = desk.add("esp32c3", runtime=None)
    board.loader.refuses = (0x0A,)
    assert "esptool: A fatal error occurred: Failed to read" in etcsrig(*esp(board)).out


def test_esptool_and_a_hanging_drive_are_given_up(desk, tmp_path, monkeypatch):
    monkeypatch.setattr(installers, "DETECT_S", 0.05)
    with pytest.raises(Failed, match="had not finished"):
        installers.detect_esp(desk.add().url)

    (tmp_path / "a.uf2").write_bytes(uf2_image())
    released = threading.Event()
    monkeypatch.setattr(installers, "COPY_S", 0.05)
    monkeypatch.setattr("os.fsync", lambda _: released.wait())
    with pytest.raises(Failed, match="stopped answering"):
        installers.copy_uf2(images.inspect(tmp_path / "a.uf2"), tmp_path, lambda part: None)
    released.set()
