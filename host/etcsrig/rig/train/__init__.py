"""A train is a rig whose nodes are the boards of its cars. This derives what they, and the simulator, are told."""

from dataclasses import asdict
from typing import Any

from etcsbus.train.doors import LEFT, RIGHT
from etcsbus.train.greeter import SLOW_MS
from etcsbus.train.replication import RESET_MS
from etcsrig.errors import BadInput
from etcsrig.rig.budget import Budget
from etcsrig.rig.spec import RigSpec
from etcsrig.rig.train import actions, tables
from etcsrig.rig.train.actions import Order
from etcsrig.rig.train.schedule import Schedule, Stream
from etcsrig.rig.train_spec import ActionSpec, CarSpec, TrainSpec
from etcsrig.text.spelling import suggestion

Config = dict[str, Any]
_STREAM_BYTES = 400  # of a board's heap, which it must keep clear for a stream's two meters


class Train:
    def __init__(self, spec: RigSpec, table: TrainSpec, budget: Budget) -> None:
        tables.check_train(spec, table)
        self.spec = spec
        self.table = table
        self.schedule = Schedule(spec, budget)
        # A lost token may keep a coupler silent until the lower of its two addresses claims a new one.
        self.silence_ms = 3 * SLOW_MS + (6 + 2 * max(0, len(spec.nodes) - 2)) * budget.slot_us // 1000
        self._script = sorted(map(self._scripted, range(len(spec.actions))), key=lambda step: step[0])
        self._misbehaves = spec.injectable or any(action.do in actions.MISBEHAVIOUR for action in spec.actions)

    def _scripted(self, index: int) -> tuple[int, Order]:
        action = self.spec.actions[index]
        try:
            return action.at_ms, actions.order_for(self.spec, self.schedule, action)
        except BadInput as error:
            raise BadInput(f"[[action]] number {index + 1}: {error}") from None

    def order(self, keys: dict[str, Any], now_ms: int) -> Order:
        """For an action that is not in the rig file."""
        if "at_ms" in keys:
            raise BadInput("this action happens at once, and takes no at_ms. Run up to that time first.")
        action: ActionSpec = actions.read_action(keys | {"at_ms": now_ms % 86_400_000})
        order = actions.order_for(self.spec, self.schedule, action)
        if action.do in actions.MISBEHAVIOUR and not self._misbehaves:
            raise BadInput(
                f'the boards of "{self.spec.name}" take no faults. Put injectable = true at the top of its file.'
            )
        return order

    def publication(self, name: str, data: bytes) -> Order:
        streams = {stream.name: stream for stream in self.spec.streams}
        if name not in streams:
            raise BadInput(f'there is no [[stream]] "{name}".{suggestion(name, streams)}')
        if not streams[name].external:  # more telegrams would be past its allowance, and miss its bound
            raise BadInput(f'the rig sends "{name}" by itself. Give its [[stream]] the key external = true.')
        if not isinstance(data, bytes | bytearray):
            raise BadInput(f"a stream carries bytes, not {type(data).__name__}.")
        if len(data) > streams[name].size:
            raise BadInput(f'the stream "{name}" takes {streams[name].size} bytes at most, not {len(data)}.')
        return {"publish": [streams[name].source, name, data]}

    def extensions(self, board: str) -> list[Config]:
        """What that board carries. It is told which cars there are, for its reports, but not how they stand."""
        spec, table, schedule = self.spec, self.table, self.schedule
        [car] = [car for car in spec.cars if board in car.boards]
        own = {
            "module": "etcsbus.train.board",
            "heap_bytes": _STREAM_BYTES * len(schedule.streams),
            "uuid": tables.uuid_of(car).hex(),
            "lines": car.lines,
            "side": (LEFT, RIGHT)[car.boards.index(board)],
            "cars": [[each.name, tables.uuid_of(each).hex()] for each in spec.cars],
            "silence_ms": self.silence_ms,
            "settle_ms": self.silence_ms + 300,
            "beacons": table.beacons and car.lines == 2,
            **table.model_dump(include={"topology_check", "age_check", "policing"}),
            "door_period_ms": schedule.door_period_ms,
            "oldest_ms": schedule.oldest_command_ms,
            "cycle_ms": schedule.gates.cycle_ms,
            "gates": asdict(schedule.gates) if table.gates else None,
            "streams": [self._stream(stream) for stream in schedule.streams],
            "own_streams": [stream["index"] for stream in self.device(car)["own_streams"]],
            "start_ms": car.start_ms,
            "script": [
                [at_ms, command]
                for at_ms, order in self._script
                for name, command in order.get("commands", ())
                if name == board
            ],
        }
        return [own, {"module": "etcsbus.train.tamper"}] if self._misbehaves else [own]

    def _stream(self, stream: Stream) -> Config:
        return {
            "name": stream.name,
            "com_id": stream.com_id,
            "frame": stream.frame,
            "meter_ms": max(1, stream.period_ms * 49 // 50),  # the source's crystal may be fast
            "burst": self.schedule.burst(stream),
            "quota": stream.frames_in(self.schedule.gates.cycle_ms) if stream.is_control else 0,
        }

    @property
    def bus(self) -> Config:
        """A station must hold all that a coupler hands it at once, and send it in one visit of the token."""
        gates, quotas = self.schedule.gates, [self._stream(stream)["quota"] for stream in self.schedule.streams]
        rotation_ms = self.spec.bus.target_rotation_ms or 2 * gates.cycle_ms
        return {"queue": 4 + gates.others_at_once + 2 * sum(quotas), "target_rotation_us": 1000 * rotation_ms}

    def device(self, car: CarSpec) -> Config:
        """What `etcsbus.train.device.EndDevice` takes."""
        first = len(self.schedule.streams) - len(self.spec.streams)
        return {
            "boards": car.boards,
            "own_streams": [
                {"index": index, **stream.model_dump(include={"name", "period_ms", "size", "external"})}
                for index, stream in enumerate(self.spec.streams, first)
                if stream.source == car.name
            ],
            "other_streams": [stream.name for stream in self.spec.streams if stream.source != car.name],
            "reset_ms": max(RESET_MS, 2 * self.schedule.bound_ms),
        }

    def plan(self) -> Config:
        """What only a simulator or an emulator knows: how the cars are plugged, and when that changes."""
        return {
            "cars": [[car.name, self.device(car)] for car in self.spec.cars],
            "order": tables.order_of(self.spec, self.table),
            "loop": self.table.loop,
            "changes": [[at_ms, order["wiring"]] for at_ms, order in self._script if "wiring" in order],
        }
