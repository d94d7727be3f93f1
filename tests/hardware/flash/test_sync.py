"""The order in which files change on a board, cut at every step."""

import itertools
import json

import pytest

from etcsrig.errors import Failed
from etcsrig.hardware.flash import sync
from etcsrig.hardware.reach.files import PARTIAL, DriveFiles
from etcsrig.hardware.reach.manifest import holder

OLD = {"main.py": b"start", "etcsnode.json": b"old", "lib/a.mpy": b"a1", "lib/b.mpy": b"b", "lib/gone.mpy": b"g"}
NEW = {"main.py": b"start", "etcsnode.json": b"new", "lib/a.mpy": b"a2", "lib/b.mpy": b"b", "app.py": b"app"}


class Cut(Exception):
    pass


class Fragile(DriveFiles):
    def __init__(self, root, steps):
        super().__init__(root)
        self.root, self.steps = root, steps

    def _step(self):
        self.steps -= 1
        if self.steps < 0:
            raise Cut

    def write(self, path, data, advance):
        (self.root / PARTIAL).write_bytes(data[:1])
        self._step()
        super().write(path, data, advance)

    def remove(self, path):
        self._step()
        super().remove(path)


def contents(root):
    found = {path.relative_to(root).as_posix(): path for path in root.rglob("*") if path.is_file()}
    return {name: path.read_bytes() for name, path in found.items() if name not in (sync.MANIFEST, PARTIAL)}


def flash(root, build, steps=999):
    root.mkdir(exist_ok=True)
    files = Fragile(root, steps)
    changes = sync.plan(files, build, "stm", "digest")
    sync.copy_out(files, changes.keep, root.with_suffix(".kept"))
    sync.apply(files, build, changes, lambda part: None)
    return changes


@pytest.mark.parametrize("then", [NEW, OLD], ids=["same build", "another build"])
def test_after_a_cut_at_any_step_no_mixture_can_start_and_the_next_flash_mends_it(tmp_path, then):
    for steps in itertools.count():
        root = tmp_path / str(steps)
        flash(root, OLD)
        (root / "app.py").write_bytes(b"my own")
        try:
            flash(root, NEW, steps)
        except Cut:
            assert "main.py" not in contents(root) or contents(root) in (OLD | {"app.py": b"my own"}, NEW)
        else:
            break
        flash(root, then)
        assert {name: data for name, data in contents(root).items() if data != b"my own"} == then
        assert set(contents(root.with_suffix(".kept")).values()) == {b"my own"}
        assert holder((root / sync.MANIFEST).read_bytes()) == ("stm", "digest")
        assert not (root / PARTIAL).exists()
    assert steps >= 7


def test_a_file_of_ours_that_a_student_has_changed_is_theirs(tmp_path):
    flash(tmp_path / "board", NEW)
    (tmp_path / "board/app.py").write_bytes(b"improved")
    assert list(flash(tmp_path / "board", NEW).keep) == ["app.py"]
    assert contents(tmp_path / "board.kept") == {"app.py": b"improved"}


def test_a_file_that_reads_back_wrong_keeps_the_node_from_starting(tmp_path):
    class Forgetful(DriveFiles):
        def write(self, path, data, advance):
            super().write(path, data[:-1] if path == "lib/a.mpy" else data, advance)

    files = Forgetful(tmp_path)
    with pytest.raises(Failed, match=r"lib/a\.mpy reads back wrong"):
        sync.apply(files, NEW, sync.plan(files, NEW, "stm", "digest"), lambda part: None)
    assert "main.py" not in contents(tmp_path)


@pytest.mark.parametrize("folder", ["main.py", "etcsbus"])
def test_a_folder_in_the_way_is_left_for_its_owner_to_rename(tmp_path, folder):
    (tmp_path / folder).mkdir()
    with pytest.raises(Failed, match="Rename"):
        flash(tmp_path, NEW)


def test_a_manifest_cannot_point_outside_the_board(tmp_path):
    (tmp_path / "board").mkdir()
    (tmp_path / "thesis").write_bytes(b"")
    listed = {"files": {"../thesis": [sync.digest(b"")[:16]]}}
    (tmp_path / "board" / sync.MANIFEST).write_text(json.dumps(listed))
    assert flash(tmp_path / "board", NEW).remove == []
