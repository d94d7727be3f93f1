"""A board that misbehaves: it floods its line, or tampers with the door commands that it sends or passes on.

Only the boards of a rig that asks for faults carry this. Whatever it forges has a flawless TRDP header, so that the
safety layer alone stands in its way.
"""

import struct

from etcsbus.train import frames, sdt, trdp
from etcsbus.train.doors import mirrored
from etcsbus.train.frames import COMMAND, COMMAND_COM_ID

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.node import Node
    from etcsbus.train.board import TrainBoard

    Fields = dict[str, Any]

_PDU = frames.STREAM_HEADER - 2
_KEPT = 8  # commands to open, of one turn of duty


class Tamper:
    def __init__(self, node: "Node", config: "Fields") -> None:
        self._board: TrainBoard = node.shared["train"]
        self._scheduler = node.scheduler
        self._send, self._board.send = self._board.send, self._intercept
        self._order: Fields = {}  # of the fault that lasts
        self._has_struck = False
        self._counter = 0
        self._recent: list[bytes] = []
        self._earlier: list[bytes] = []  # from the turn of duty before
        self._to_play: list[bytes] = []
        self._held: list[tuple[int, bytes, int]] = []
        self._end_timer = node.scheduler.timer(self._finish)
        self._held_timer = node.scheduler.timer(self._release)
        node.commands["flood"] = node.commands["tamper"] = self._begin
        self._heal_others = node.commands.get("heal")
        node.commands["heal"] = self._heal

    def _heal(self, order: "Fields") -> None:
        self._finish()
        if self._heal_others:
            self._heal_others(order)

    def _begin(self, order: "Fields") -> None:
        self._finish()
        self._end_timer.start(order["for_ms"])
        self._order = order

    def _finish(self) -> None:
        if self._has_struck:
            self._board.emit("fault_over", {"kind": self._order["kind"]})
        self._order, self._to_play, self._has_struck = {}, [], False

    def _strike(self) -> None:
        if not self._has_struck:
            self._has_struck = True
            self._board.emit("fault", {"kind": self._order["kind"], "for_ms": self._order["for_ms"]})

    def _intercept(self, body: bytes, end: int) -> None:
        kind = self._order.get("kind")
        if kind == "flood" and body[0] in self._order["streams"]:
            self._strike()
            for _ in range(self._order["times"] - 1):
                self._send(body, end)
        elif body[0] == COMMAND and len(body) > _PDU + trdp.HEADER:
            telegram = trdp.ProcessData(body[_PDU:])
            self._note(telegram)
            if kind in ("deletion", "delay", "resequencing"):
                self._withhold(kind, body, end, telegram.sequence)
                return
            packet = self._forge(kind, telegram) if telegram.data else None
            if packet:
                self._strike()
                counters = telegram.etb_counter, telegram.op_counter
                body = body[:_PDU] + trdp.pack(telegram.sequence, COMMAND_COM_ID, packet, *counters)
        self._send(body, end)

    def _note(self, telegram: trdp.ProcessData) -> None:
        if telegram.op_counter != self._counter:
            self._counter = telegram.op_counter
            self._earlier, self._recent = self._recent or self._earlier, []
        if telegram.data[:1] != b"\x00":
            self._recent = self._recent[1 - _KEPT :] + [telegram.data]

    def _forge(self, kind: "str | None", telegram: trdp.ProcessData) -> "bytes | None":
        packet = telegram.data
        other_side = bytes((mirrored(packet[0]) or 1,)) + packet[1:]
        if kind == "corruption":
            return other_side
        if kind == "masquerade":  # a car that does not lead gives the command
            inauguration = self._board.inauguration
            others = [uuid for uuid in inauguration.directory.uuids if not self._leads(uuid)]
            source = sdt.V2(sdt.sid(COMMAND_COM_ID, others[-1] if others else bytes(16), telegram.op_counter))
            return source.seal(other_side[:4] + struct.pack(">I", self._board.time.now()), telegram.sequence)
        if kind in ("repetition", "replay"):
            self._to_play = self._to_play or (self._recent[:-1] if kind == "repetition" else self._earlier[:])
            return self._to_play.pop(0) if self._to_play else None
        return None

    def _leads(self, uuid: bytes) -> bool:
        leader = self._board.inauguration.leader
        return leader is not None and leader.uuid == uuid

    def _withhold(self, kind: str, body: bytes, end: int, sequence: int) -> None:
        self._strike()
        if kind == "resequencing" and sequence % 2:
            self._send(body, end)
        elif kind != "deletion" and len(self._held) < 64:
            self._held.append((self._scheduler.now_ms + self._order["amount_ms"], body, end))
            self._held.sort()
            self._release()

    def _release(self) -> None:
        held, now_ms = self._held, self._scheduler.now_ms
        while held and held[0][0] <= now_ms:
            self._send(*held.pop(0)[1:])
        if held:
            self._held_timer.start(held[0][0] - now_ms)


attach = Tamper
