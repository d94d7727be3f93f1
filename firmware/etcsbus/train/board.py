"""One board of a car: the extension that makes a node with two stations part of a train's line."""

from binascii import hexlify, unhexlify

from etcsbus.train import frames, sdt, trdp
from etcsbus.train.coupler import Egress, Ingress
from etcsbus.train.doors import LEFT, RIGHT, SIDES, Following, Leading
from etcsbus.train.greeter import Greeter, TrainTime
from etcsbus.train.inauguration import REPEATED_UUID, Inauguration

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.node import Node

    Fields = dict[str, Any]

_DROPS_MS = 500  # dropped frames are counted, and reported so often
_DEVICE_MS = 3000  # an end device that has said nothing for so long is gone


class TrainBoard:
    """Station 0 faces the car's end 1, and station 1 its end 2. `config` says nothing of the train's order."""

    def __init__(self, node: "Node", config: "Fields") -> None:
        scheduler = node.scheduler
        self.emit = node.emit
        self.address: int = node.config["address"]
        self.inauguration = Inauguration(unhexlify(config["uuid"]), self.address, config["lines"])
        self.time = TrainTime(scheduler, config["cycle_ms"])
        self.wanted_sides = 0  # by the driver in this car
        self.send: Callable[[bytes, int], None] = self._send  # a fault may stand in its place
        self._node = node
        self._scheduler = scheduler
        self._config = config
        self._first_stream = frames.FIRST_STATE + len(config["cars"])  # of the end devices
        self._duty: Leading | Following | None = None
        self._reported: Fields = {}
        self._problem = self._lasting_problem = ""
        self._drops: dict[tuple[int, str], int] = {}
        self._device_until_ms = 0
        self._door_timer = scheduler.timer(self._work_doors)
        self._drop_timer = scheduler.timer(self._report_drops)
        self._problem_timer = scheduler.timer(self._name_problem)
        scheduler.timer(self._finish_starting).start(config["settle_ms"])

        self._greeters: list[Greeter] = []
        self._exits: list[Egress] = []
        for station, end in zip(node.stations, self.inauguration.ends):
            silence_ms = config["silence_ms"]
            greeter = Greeter(station, end, self.inauguration, scheduler, self.time, silence_ms, self._update)
            greeter.on_time_step = self._pass_time_on
            self._greeters.append(greeter)
            self._exits.append(Egress(station, end, scheduler, self.time, config, self._dropped))
            Ingress(station, end, scheduler, config, self._arrived, self._dropped)
        sdt.table_for(sdt.SC32)

        for name in ("take_cab", "leave_cab", "open", "close"):
            node.commands[name] = self._obey_driver
        node.commands["subscribe"] = self._subscribe
        node.commands["publish"] = self._publish
        parts: list[Any] = node.endpoints
        parts.append(self)  # the node's light shows whether all of these are `running`

        on_at_ms = node.config.get("on_at_ms", config["start_ms"])  # only a simulator knows of a restart
        self._script = [(at_ms - on_at_ms, order) for at_ms, order in config["script"] if at_ms >= on_at_ms]
        self._script_timer = scheduler.timer(self._follow_script)
        self._script_timer.start(0)

    @property
    def running(self) -> bool:
        return self.inauguration.is_inaugurated

    def name_of(self, uuid: bytes, address: int) -> str:
        """For reports. A car of another rig has only its UUID."""
        text, number = hexlify(uuid).decode(), address // self._config["lines"]
        for name, known in self._config["cars"][number : number + 1]:
            if known == text:
                return str(name)
        return text

    # Inauguration.

    def _finish_starting(self) -> None:
        self.inauguration.may_finish = True
        self._update()

    def _update(self) -> None:
        inauguration = self.inauguration
        inauguration.update()
        for greeter in self._greeters:
            greeter.review()
        if inauguration.problem != self._problem:
            # While cars are moved, the rows of the train before may look like a loop for a moment.
            self._problem, self._lasting_problem = inauguration.problem, ""
            self._problem_timer.start(self._config["settle_ms"])
        self._report()
        leader = inauguration.leader
        if (leader and leader.counter) != (self._duty and self._duty.leader.counter):
            self._duty = None
            self._set_doors(0)
            if leader:
                self._duty = (Leading if inauguration.cab else Following)(self, leader, self._config)
                self._door_timer.start(0)

    def _name_problem(self) -> None:
        self._lasting_problem = self._problem
        self._report()

    def _report(self) -> None:
        inauguration = self.inauguration
        directory, leader, ends = inauguration.directory, inauguration.leader, inauguration.ends
        fields: Fields = {"state": self._lasting_problem or "not_inaugurated"}
        if self._lasting_problem == REPEATED_UUID:
            uuid = directory.repeated_uuid() or b""
            fields["uuid"] = hexlify(uuid).decode()
            fields["cars"] = sorted([self.name_of(uuid, at) for other, at, _ in directory.cars if other == uuid])
        if inauguration.is_inaugurated:
            fields["state"] = "conflict" if inauguration.cabs > 1 else "inhibited" if leader else "inaugurated"
            fields["directory"] = [("" if car[2] else "-") + self.name_of(car[0], car[1]) for car in directory.cars]
            fields["counter"] = directory.counter
            fields["lengthening"] = ends[0].lengthened or ends[1].lengthened
            fields["shortening"] = ends[0].shortened or ends[1].shortened
        if leader:
            fields["leader"] = self.name_of(leader.uuid, directory.cars[leader.position][1])
            fields["cab"], fields["key"], fields["op_counter"] = leader.cab, leader.key, leader.counter
        if fields != self._reported:
            self._reported = fields
            self.emit("inauguration", dict(fields))

    def _pass_time_on(self) -> None:
        for greeter, way_out in zip(self._greeters, self._exits):
            greeter.hurry()
            way_out.replan()

    # The driver and the doors.

    def _follow_script(self) -> None:
        script, now_ms = self._script, self._scheduler.now_ms
        while script and script[0][0] <= now_ms:
            self._node.command(script.pop(0)[1])
        if script:
            self._script_timer.start(script[0][0] - now_ms)

    def _obey_driver(self, order: "Fields") -> None:
        inauguration, do = self.inauguration, order["do"]
        if do == "take_cab":
            if order["end"] not in (1, 2):
                raise ValueError("a car has the ends 1 and 2")
            inauguration.key, inauguration.cab = order["key"] & 0xFFFFFFFF, order["end"]
        elif not inauguration.cab:
            raise ValueError("no cab of this car is taken")
        elif do == "leave_cab":
            inauguration.cab = 0
        self.wanted_sides = SIDES.index(order["side"]) if do == "open" else 0
        self._report_driver()
        self._update()

    def _report_driver(self) -> None:
        inauguration = self.inauguration
        self.emit("driver", {"cab": inauguration.cab, "key": inauguration.key, "doors": SIDES[self.wanted_sides]})

    def _work_doors(self) -> None:
        duty, period_ms = self._duty, self._config["door_period_ms"]
        if self.inauguration.cab and self._scheduler.lateness_ms > period_ms:
            self.inauguration.cab = 0  # a board that has hung may have missed what its driver wants now
            self.emit("cab_given_up", {})
            self._update()
        elif duty:
            self._door_timer.repeat(period_ms)
            duty.cycle()
            self._set_doors(duty.turned(duty.sides))

    def _set_doors(self, sides: int) -> None:
        for side in (LEFT, RIGHT):
            name, on = "door_" + SIDES[side], bool(sides & side)
            if on or name in self._node.outputs.levels:
                self._node.output(name, on)

    # Streams.

    def originate(self, stream: int, number: int, pdu: bytes, end: int = 0) -> None:
        """By that end, or by both."""
        self.send(frames.stream_body(stream, number, pdu), end)

    def _send(self, body: bytes, end: int) -> None:
        if not self._problem:  # in a loop, a frame would go round for ever
            for way_out in self._exits[end - 1 : end] if end else self._exits:
                way_out.offer(body)

    def _arrived(self, end: int, body: bytes) -> None:
        self.send(body, 3 - end)
        stream, pdu = body[0], body[frames.STREAM_HEADER - 2 :]
        try:
            if stream >= self._first_stream:
                self._tell_device(stream, body[5] << 8 | body[6], pdu)
            elif self._duty:
                self._duty.receive(end, stream, pdu)
        except ValueError:
            self._dropped(stream, "damage")

    def _tell_device(self, stream: int, number: int, pdu: bytes) -> None:
        if self._scheduler.now_ms < self._device_until_ms:
            telegram, about = trdp.TsnPdu(pdu).check(), self._config["streams"][stream]
            if telegram.com_id != about["com_id"]:
                raise ValueError("it has another stream's ComId")
            self.emit("stream_arrived", {"stream": about["name"], "number": number, "data": telegram.data})

    def _subscribe(self, order: "Fields") -> None:
        """A computer that comes to a running train has missed its events, and asks for a report."""
        self._device_until_ms = self._scheduler.now_ms + _DEVICE_MS
        if order["report"]:
            self._reported = {}
            self._report()
            if self.inauguration.cab:
                self._report_driver()
            for name, on in sorted(self._node.outputs.levels.items()):
                if on:
                    self.emit("output", {"name": name, "on": True})

    def _publish(self, order: "Fields") -> None:
        stream, number = order["stream"], order["number"] & 0xFFFFFFFF
        if stream not in self._config["own_streams"]:
            raise ValueError("this car is not the source of stream %r" % (stream,))
        com_id = self._config["streams"][stream]["com_id"]
        self.originate(stream, number, trdp.pack_tsn(number, com_id, unhexlify(order["data"])))

    def _dropped(self, stream: int, why: str) -> None:
        if not self._drops:
            self._drop_timer.start(_DROPS_MS)
        self._drops[stream, why] = self._drops.get((stream, why), 0) + 1

    def _report_drops(self) -> None:
        drops, self._drops = self._drops, {}
        for (stream, why), count in sorted(drops.items()):
            self.emit("stream_dropped", {"stream": self._config["streams"][stream]["name"], "why": why, "count": count})


def attach(node: "Node", config: "Fields") -> None:
    node.shared["train"] = TrainBoard(node, config)
