"""Rig files: `load_rig` reads one, checks it, and derives each node's configuration."""

import hashlib
import json
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from etcsrig.errors import BadInput
from etcsrig.resources import RIGS
from etcsrig.rig import checks, clashes, config, problems
from etcsrig.rig.apps import AppFile, find_app, sources_of
from etcsrig.rig.boards import Board, load_board
from etcsrig.rig.budget import Budget
from etcsrig.rig.document import read_document
from etcsrig.rig.faults import check_faults
from etcsrig.rig.profiles import has_engine, slowest_profile
from etcsrig.rig.spec import NodeSpec, RigSpec
from etcsrig.rig.train import Train, tables
from etcsrig.text.spelling import suggestion
from etcsrig.text.textfile import read_text

__all__ = ["Rig", "load_rig", "parse_rig"]

MOST_BYTES = 1_000_000


class Rig:
    """A rig that has passed every check. Make one with `load_rig` or `parse_rig`.

    `train` is None unless its nodes are the boards of a train's cars.
    """

    def __init__(self, spec: RigSpec, source: str, folder: Path) -> None:
        if spec.train:
            spec = tables.with_boards(spec, folder)
            check_faults(spec)
        else:
            checks.check(spec)
        self.spec = spec
        self.source = source
        self.folder = folder
        self._boards = {node.name: self._load_board(node) for node in spec.nodes}
        self._apps = self._find_apps()
        for node in spec.nodes:
            self.app_sources(node.name)  # refuses helpers that clash
        self.budget: Budget = clashes.fitting_budget(spec, slowest_profile(spec, self._boards))
        self.train = Train(spec, spec.train, self.budget) if spec.train else None
        clashes.refuse_clashes(spec, self.budget)

    def _load_board(self, node: NodeSpec) -> Board:
        try:
            board = load_board(node.board, self.folder, node.pins)
            board.wiring(self.spec.buses)
        except BadInput as error:
            raise BadInput(f'[[node]] "{node.name}": {error}') from None
        if board.runtime == "cpython" and self.spec.bus.timing == "boards" and self.spec.bus.slot_us is None:
            raise BadInput(
                f'[[node]] "{node.name}" is a computer, which answers too late for timing = "boards". '
                'Set timing = "usb" under [bus].'
            )
        return board

    def _find_apps(self) -> dict[str, AppFile]:
        apps: dict[str, AppFile] = {}
        for traffic in self.spec.traffic:
            for name in [app for _, _, app in traffic.ends() if app not in apps]:
                try:
                    apps[name] = found = find_app(name, self.folder)
                    if any(app.module == found.module and app != found for app in apps.values()):
                        raise BadInput(f'two different apps are called "{found.module}". Rename one.')
                except BadInput as error:
                    raise BadInput(f"{checks.heading(self.spec, traffic)}: {error}") from None
        return apps

    @property
    def segments(self) -> list[str]:
        """The names of the wires, by the number that a recorded frame has."""
        if self.train:
            return [f"{node.name}.{end}" for node in self.spec.nodes for end in (1, 2)]
        return list("ab"[: self.spec.buses])

    def check_node(self, name: str) -> None:
        checks.check_node_name(self.spec, name, f'rig "{self.spec.name}"')

    def board(self, name: str) -> Board:
        self.check_node(name)
        return self._boards[name]

    def node_config(self, name: str) -> dict[str, Any]:
        """What `etcsbus.node.Node` takes."""
        self.check_node(name)
        found = config.node_config(self.spec, self.budget, self._apps, name)
        found["bus"]["engine"] = has_engine(self.spec.node(name), self._boards[name])
        if self.train:
            found["extensions"] += self.train.extensions(name)
            found["modules"] = sorted({*found["modules"], *(part["module"] for part in found["extensions"])})
            found["bus"] |= self.train.bus
        return found

    def need_train(self) -> Train:
        if self.train is None:
            raise BadInput(
                f'rig "{self.spec.name}" is no train. A train has [[car]] tables, as the built-in rig train has.'
            )
        return self.train

    def action(self, do: str, keys: dict[str, Any], now_ms: int) -> dict[str, Any]:
        """The order for what an [[action]] table with these keys does to a train."""
        return self.need_train().order({**keys, "do": do}, now_ms)

    def publication(self, stream: str, data: bytes) -> dict[str, Any]:
        """The order for the end device of a stream's source to send `data`."""
        return self.need_train().publication(stream, data)

    def apps_of(self, name: str) -> list[AppFile]:
        ends = [end for traffic in self.spec.traffic for end in traffic.ends()]
        return [self._apps[app] for app in dict.fromkeys(app for _, owner, app in ends if owner == name)]

    def app_sources(self, name: str) -> dict[str, str]:
        """The user's own apps on node `name` and their helpers, by module."""
        return sources_of(self.apps_of(name))

    def reload_apps(self) -> None:
        """Reads the user's apps again. If one is refused, the old ones stay."""
        self._apps = Rig(self.spec, self.source, self.folder)._apps

    @cached_property
    def digest(self) -> str:
        """The same for two rig files exactly if they configure their nodes alike. Comments do not count."""
        configs = [self.node_config(node.name) for node in self.spec.nodes]
        return hashlib.sha256(json.dumps(configs, sort_keys=True).encode()).hexdigest()[:12]


def parse_rig(text: str, folder: Path | str = ".", *, file_name: str = "the rig") -> Rig:
    """The rig that `text` describes. Its apps and boards are looked for in `folder`."""
    try:
        document = tables.prepared(read_document(text))
        try:
            spec = RigSpec.model_validate(document)
        except ValidationError as error:
            raise BadInput(f"\n{file_name}: ".join(problems.explain(error, document))) from None
        return Rig(spec, text, Path(folder))
    except BadInput as error:
        raise BadInput(f"{file_name}: {error}") from None


def load_rig(file: Path | str) -> Rig:
    """The rig in `file`, in the rig.toml of that folder, or the built-in rig of that name."""
    path = Path(file)
    built_in = {found.stem: found for found in sorted(RIGS.glob("*.toml"))}
    if (path / "rig.toml").is_file():
        path = path / "rig.toml"
    elif str(file) in built_in and not path.is_file():
        path = built_in[str(file)]
    elif (path / "events.jsonl").is_file() or (path.is_file() and path.suffix in (".jsonl", ".html", ".pcapng")):
        raise BadInput(f"{path}: this is from a run, and is no rig. `etcsrig report` and `decode` take a run's folder.")
    elif path.is_dir():
        others = ", ".join(sorted(found.name for found in path.glob("*.toml")))
        raise BadInput(
            f"{path}: this folder has no rig.toml. Name a rig file." + (f" It has {others}." if others else "")
        )
    elif not path.exists():
        near = [*built_in, *(found.name for found in path.parent.glob("*.toml*"))]
        raise BadInput(
            f"{path}: there is no such file.{suggestion(path.name, near)} The built-in rigs are {', '.join(built_in)}."
        )
    if path.is_file() and path.stat().st_size > MOST_BYTES:
        raise BadInput(f"{path}: its {path.stat().st_size} bytes are past the limit of 1 MB for a rig file.")
    return parse_rig(read_text(path), path.parent, file_name=str(path))
