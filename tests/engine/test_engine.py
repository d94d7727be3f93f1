"""What only the engine does, on modelled registers. tests/fdl has what it shares with the Python station."""

import ast
import inspect
from collections import defaultdict

import pytest

from engine.chip import FRAMING, PARITY, Chip, engine_line, face, line, ring, station
from etcsbus.faults.fault import Fault
from etcsbus.fdl import frames
from etcsbus.fdl.outbox import Request
from fdl.script import ACK, CHARACTER, CONFIG, SLOT, EngineScript, sd1, sda, token


@pytest.fixture
def member():
    return EngineScript().join()


def constants(module):
    assignments = [node for node in ast.parse(inspect.getsource(module)).body if isinstance(node, ast.Assign)]
    return {node.targets[0].id for node in assignments if ast.unparse(node.value).startswith("const(")}


def test_a_constant_is_the_same_in_every_module_that_names_it():
    values = defaultdict(set)
    for module in line, ring, station, engine_line:
        for name in constants(module):
            values[name.lstrip("_")].add(getattr(module, name))
    for name in values.keys() & vars(frames).keys():
        values[name].add(getattr(frames, name) if name not in ("READY", "REQUEST", "END") else min(values[name]))
    assert {name: found for name, found in values.items() if len(found) > 1} == {}


def test_each_word_of_a_bus_has_one_name():
    names = defaultdict(set)
    for module in line, ring, station:
        for node in ast.walk(ast.parse(inspect.getsource(module))):
            if isinstance(node, ast.Subscript) and ast.unparse(node.value) in ("bus", "other"):
                names[getattr(module, node.slice.id)].add(node.slice.id.lstrip("_"))
    assert {word: found for word, found in names.items() if len(found) > 1} == {}
    assert sorted(names) == list(range(station.WORDS))


def test_it_falls_silent_when_core_0_does_and_comes_back_with_it(member):
    member.chip.core0_lives, died = False, member.now
    while member.now < died + 700_000:
        asked = member.hear(sd1(2, 5, 0x49), gap=45_000).now
        assert member.next(SLOT) == (sd1(5, 2, frames.IN_RING) if asked < died + 500_000 else None)
    assert member.next(3_000_000) is None and not member.uart.de
    member.chip.core0_lives = True
    assert member.next(SLOT) is None  # no reply to what came long ago
    assert member.hear(sd1(2, 5, 0x49)).next(SLOT) == sd1(5, 2, frames.IN_RING)


def test_what_is_acknowledged_while_core_0_works_is_all_delivered_afterwards(member):
    member.chip.core0_lives = False
    replies = [member.hear(sda(2, bytes([n]))).next() for n in range(20)]
    assert replies == [ACK] * 15 + [sd1(5, 2, frames.IN_RING | frames.NO_RESOURCES)] * 5
    member.chip.core0_lives = True
    member.next(SLOT)
    assert member.delivered == [bytes([n]) for n in range(15)]


def test_more_requests_than_slots_all_go_in_their_order():
    member = EngineScript(queue=40, target_rotation_us=10**6).join()
    assert all(member.queue(bytes([n]), da=127) for n in range(40))
    while len(member.outcomes) < 40:
        member.hear(token(2, 5))
        while member.next() != token(5, 6):
            pass
        member.hear(token(6, 2))
    assert member.outcomes == [(bytes([n]), frames.OK) for n in range(40)]


def test_a_file_is_written_only_once_the_frame_is_out(member):
    member.queue(bytes(244), da=127)
    member.hear(token(2, 5))
    member.chip.run_until(member.now + 1000)
    assert member.uart.de
    member.chip.write_a_file(45_000)
    assert len(member.next()) == 255
    ended = member.now - 45_000 * len(member.chip.parked)
    assert member.next(60_000) is None  # the token is somebody else's by now
    assert ended <= member.chip.parked[0] < ended + 1000


def test_a_request_that_came_while_a_file_was_written_gets_no_late_reply(member):
    member.chip.write_a_file(45_000)
    member.uart.hear(sd1(2, 5, 0x49), member.now + 10_000)
    assert member.next(60_000) is None and member.chip.parked


def test_only_a_partners_request_is_acknowledged():
    member = EngineScript(prepare=lambda station: station.responder.partners.update({33: [2]})).join()
    refused = sd1(5, 6, frames.IN_RING | frames.SAP_NOT_ACTIVE)
    assert [member.hear(sda(sa, b"a")).next() for sa in (2, 6)] == [ACK, refused]
    from_another_sap = bytes(frames.data_frame(5, 2, 0x65, 33, 34, b"a"))
    assert member.hear(from_another_sap).next() == sd1(5, 2, frames.IN_RING | frames.SAP_NOT_ACTIVE)


@pytest.mark.parametrize(("error", "counter"), [(PARITY, "parity_errors"), (FRAMING, "framing_errors")])
def test_a_byte_that_the_uart_complains_of_spoils_its_frame_and_is_counted(member, error, counter):
    request = list(sda(2, b"abc"))
    for at in range(len(request)):
        assert member.hear([*request[:at], request[at] | error, *request[at + 1 :]]).next(SLOT) is None
    assert member.station.counters()[counter] == len(request) and not member.delivered
    assert member.hear(request).next() == ACK


def test_a_listening_host_sees_all_but_tokens_and_gap_polls(member):
    seen = []
    member.station.listen(lambda bus, end_us, frame: seen.append(frame))
    member.queue(b"out")
    theirs = sda(2, b"theirs", da=6)
    member.hear(theirs, ACK, sd1(2, 3, 0x49), sda(2, b"in")).next()
    member.hear(token(2, 5)).next()
    member.hear(ACK).next()
    assert seen == [theirs, ACK, sda(2, b"in"), ACK, sda(5, b"out", da=2), ACK]


def test_listening_never_takes_the_room_of_a_request(member):
    member.station.listen(lambda *frame: None)
    member.chip.core0_lives = False
    member.hear(*[sda(2, b"theirs", da=6)] * 20)
    assert [member.hear(sda(2, b"mine")).next() for _ in range(7)] == [ACK] * 7
    assert member.station.missed == 12 + 7


def test_a_listening_host_is_told_of_a_request_that_found_no_room(member):
    member.station.listen(lambda *frame: None)
    member.chip.core0_lives = False
    for _ in range(20):
        member.hear(sda(2, b"mine")).next()
    seen = []
    member.station.listen(lambda *frame: seen.append(frame))
    member.station.serve(member.now)
    assert len(seen) + member.station.missed == 2 * 20


def test_frames_that_come_as_fast_as_they_are_taken_do_not_hold_core_0(member):
    seen = []

    def slowly(*frame):
        seen.append(frame)
        if len(seen) < 100:
            member.hear(sda(2, b"theirs", da=6))

    member.station.listen(slowly)
    member.chip.core0_lives = False
    member.hear(*[sda(2, b"theirs", da=6)] * 3)
    for taken in 3, 6:
        member.station.serve(member.now)
        assert len(seen) == taken


def test_the_list_of_stations_is_right_even_if_its_event_was_lost(member):
    member.chip.core0_lives = False
    member.hear(token(2, 3), token(3, 2), token(2, 3), token(3, 2))
    for _ in range(station.EVENT_SLOTS):
        station._report(member.station.words, station.TOKEN_CLAIMED)
    member.station.serve(member.now)
    assert member.station.ring.members == [2, 3]


def test_one_bus_answers_while_the_other_sends_a_long_frame():
    chip = Chip()
    stations = [face.EngineStation(5, bus, CONFIG, lambda *event: None) for bus in (0, 1)]
    stations[0].outbox.put(Request(127, 5, 33, bytes(244), lambda *outcome: None))
    chip.start(stations, CHARACTER)
    for at in range(10_000, 80_000, 10_000):
        chip.uarts[1].hear(token(2, 2), at)
    chip.run_until(85_000)  # bus a was silent, and has been claimed
    asked = chip.uarts[1].hear(sd1(2, 5, 0x49), chip.now)
    chip.run_until(100_000)
    [(began, ended, _)] = [sent for sent in chip.uarts[0].sent if len(sent[2]) == 255]
    assert chip.uarts[1].sent == [(asked + 200, asked + 200 + 6 * CHARACTER, sd1(5, 2, frames.READY))]
    assert began < asked < ended


@pytest.mark.parametrize("after_us", range(0, 16_000, 2000))
def test_a_stopped_engine_ends_the_frames_that_are_going_out_and_begins_none_on_either_bus(after_us):
    chip = Chip()
    stations = [face.EngineStation(5, bus, CONFIG | {"queue": 16}, lambda *event: None) for bus in (0, 1)]
    for each, size in zip(stations, (244, 170), strict=True):
        for _ in range(16):
            each.outbox.put(Request(127, 5, 33, bytes(size), lambda *outcome: None))
    chip.start(stations, CHARACTER)
    stopped = 100_000 + after_us
    chip.run_until(stopped)
    assert any(uart.de for uart in chip.uarts)
    chip.core.stop(0)
    chip.run_until(stopped + 255 * CHARACTER)
    assert not chip.core.is_running and not any(uart.de for uart in chip.uarts)
    for uart, length in zip(chip.uarts, (255, 181), strict=True):
        began, _, frame = uart.sent[-1]
        assert began <= stopped and len(frame) == length


def test_core_0_notices_that_core_1_has_stopped(member):
    for _ in range(10):
        member.hear(token(6, 2), gap=50_000).chip.core.check(member.now)
    with pytest.raises(RuntimeError, match="core 1 has stopped"):
        for n in range(10):
            member.chip.core.check(member.now + 50_000 * n)


class Struck(EngineScript):
    def __init__(self):
        super().__init__(prepare=self._add_shim)
        self.join()

    def _add_shim(self, station):
        self.shim = engine_line.FaultyEngineLine(station, CONFIG["baud"], [33])

    def strike(self, **order):
        self.fault = Fault(order, 0, self._emit)
        self.shim.add(self.fault)
        return self


@pytest.mark.parametrize("kind", ["link_failure", "crash"])
def test_a_cut_engine_neither_hears_nor_is_heard_until_it_is_healed(kind):
    member = Struck().strike(kind=kind)
    assert member.hear(sda(2, b"a")).next(200_000) is None and not member.delivered
    member.shim.remove(member.fault)
    assert member.next() is not None and member.station.ring.members == [5]


def test_a_fault_may_end_between_two_looks_of_core_1(monkeypatch):
    member, let_tamper = Struck().strike(kind="noise", ppm=1000), line._let_tamper

    def healed_meanwhile(*arguments):
        member.shim.remove(member.fault)
        let_tamper(*arguments)

    monkeypatch.setattr(line, "_let_tamper", healed_meanwhile)
    assert member.hear(token(2, 5)).next() == token(5, 6)


def test_noise_flips_one_bit_of_the_frames_of_its_sap():
    member = Struck().strike(kind="noise", ppm=100_000, sap=33)
    member.queue(b"abc")
    sent = member.hear(token(2, 5)).next()
    assert (int.from_bytes(sent) ^ int.from_bytes(sda(5, b"abc", da=2))).bit_count() == 1
    assert member.hear(ACK).next() == token(5, 6) and "fault" in member.events


def test_a_stuck_engine_sends_one_frame_over_and_over():
    member = Struck().strike(kind="stuck_at", amount_ms=1)
    sent = [member.hear(token(2, 5)).next(), *(member.next() for _ in range(5))]
    assert sent == [token(5, 6)] * 6 and member.waited >= 1000


def test_a_babbling_engine_sends_without_the_token():
    member = Struck().strike(kind="babbling", amount_ms=1)
    member.uart.hear(b"\x00", member.now + 3000)
    assert len(member.next(4000)) >= 1 and member.station.counters()["state"] == "idle"
