"""Turns the packets of a capture into records, as `etcsrig decode --json` prints them."""

from typing import Any

from etcsbus.fdl import frames
from etcsbus.fdl.parser import NOISE, Parser
from etcsrig.analyser import apps, coupler, names
from etcsrig.analyser.content import Content
from etcsrig.analyser.follower import Follower
from etcsrig.analyser.telegram import Telegram

Record = dict[str, Any]

_SENDS = (frames.SDA_LOW, frames.SDA_HIGH, frames.SDN_LOW, frames.SDN_HIGH)
_SIZES = {frames.SD1: 6, frames.SD3: 14, frames.TOKEN: 3}
_FROM_VERDICT = ("crc", "sequence", "expected_sequence", "sequence_guess", "repeat")
_MOST_ROUTES = 2 * 127 * 127


class Decoder:
    """Give it every packet in order: a CRC is verified with what went before. Its memory is bounded.

    `senders` says which app sends what. Without it, the built-in apps are known by their messages.
    """

    def __init__(self, senders: apps.Senders | None = None) -> None:
        self._senders = senders
        self._parser = Parser(frames.MAX_FRAME)
        self._follower = Follower()
        self._count = 0
        self._last_sent: dict[tuple[int, int, int], bytes] = {}  # by bus, source and destination

    def decode(self, t_us: int | None, bus: int, data: bytes, error: str = "") -> Record:
        """The record of one frame. Anything but exactly one valid frame, with no `error` on the line, is noise."""
        self._count += 1
        record: Record = {"frame": self._count}
        if t_us is not None:
            record["t_us"] = t_us
        record["bus"] = "ab"[bus] if bus < 2 else str(bus)
        parser, delimiter = self._parser, NOISE
        if len(data) <= frames.MAX_FRAME and not error:
            parser.clear()
            parser.feed(data, len(data))
            delimiter = parser.next()
        if delimiter <= NOISE or parser.start != len(data):
            record["kind"], record["problem"] = "noise", error or _problem(data)
        elif delimiter == frames.TOKEN:
            record["kind"], record["da"], record["sa"] = "token", parser.da, parser.sa
        elif delimiter == frames.SHORT_ACK:
            record["kind"] = "ack"
        else:
            record["kind"] = "status" if delimiter == frames.SD1 else "data"
            self._read_frame(record, bus, data)
        record["raw"] = data.hex()
        return record

    def _read_frame(self, record: Record, bus: int, data: bytes) -> None:
        parser = self._parser
        fc = parser.fc
        record["da"], record["sa"], record["fc"] = parser.da, parser.sa, fc
        code = fc & frames.FUNCTION
        if fc & frames.REQUEST:
            record["request"] = names.FUNCTIONS.get(code) or f"function {code}"
        else:
            record["reply"] = names.REPLIES.get(code) or f"code {code}"
            record["station"] = names.STATION_TYPES[fc & frames.STATION_TYPE]
        if parser.dsap >= 0:
            record["dsap"] = parser.dsap
        if parser.ssap >= 0:
            record["ssap"] = parser.ssap
        payload = parser.payload()
        if train := coupler.read(parser.dsap, payload):
            record["train"] = train.values
        elif fc & frames.REQUEST and code in _SENDS and parser.dsap >= 0 and parser.ssap >= 0:
            telegram = Telegram(parser.sa, parser.da, parser.ssap, parser.dsap, payload)
            verdict = self._follower.follow(telegram, bus, self._is_retry(bus, data))
            if verdict:
                record |= telegram.fields(verdict.safety_level, verdict.upper)
                record |= {key: value for key in _FROM_VERDICT if (value := getattr(verdict, key)) is not None}
                if "data" in record:
                    self._read_app(record, bytes.fromhex(record["data"]))
                return
        if payload:
            record["payload"] = payload.hex()

    def _read_app(self, record: Record, data: bytes) -> None:
        if self._senders is None:
            app = apps.guess(record["dsap"], record["da"] == frames.MULTICAST, data)
        else:
            app = self._senders.get((record["sa"], record["da"], record["ssap"]), "")
        if content := apps.read(app, data):
            record["app"], record["app_fields"] = app, content.values
            if self._senders is None:
                record["app_guessed"] = True

    def _is_retry(self, bus: int, data: bytes) -> bool:
        """A retry keeps its frame count bit, so it is the same to the last byte."""
        if self._parser.da == frames.MULTICAST:
            return False
        if len(self._last_sent) > _MOST_ROUTES:
            self._last_sent.clear()
        route = bus, self._parser.sa, self._parser.da
        retry = self._last_sent.get(route) == data
        self._last_sent[route] = data
        return retry


def content_of(record: Record) -> Content | None:
    """The application's bytes taken apart, if the decoder knew them."""
    if "train" in record:
        return coupler.read(record["dsap"], bytes.fromhex(record["payload"]))
    return apps.read(record["app"], bytes.fromhex(record["data"])) if "app" in record else None


def _problem(data: bytes) -> str:
    if not data or not (data[0] in _SIZES or data[0] == frames.SD2):
        return "no frame"
    size = _SIZES.get(data[0])
    if size is None:
        if len(data) >= 4 and (data[1] != data[2] or data[3] != frames.SD2 or not 3 < data[1] < 250):
            return "bad length field"
        size = data[1] + 6 if len(data) >= 4 else 4
    if len(data) != size:
        return "cut short" if len(data) < size else "no frame"
    if data[0] == frames.TOKEN:
        return "bad address"
    return "bad frame check sequence" if data[-1] == frames.END else "no end delimiter"
