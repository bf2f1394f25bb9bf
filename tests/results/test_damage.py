"""Damage to a run folder is found and named, and never built upon."""

import os
import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from swiptsim import InputError, SwiptsimWarning, load_run, simulate
from swiptsim.results.folder.log import VERSION_KEY, ParquetLog, Stamp, part_name
from tests.reference import scenario
from tests.run.test_folder import assert_same_run

PART = "blocks.parquet/part-0000000001000.parquet"
REFUSED = [PART, "blocks.parquet/part-0000000002000.parquet", "checkpoint.json", "policy.json"]
MENDED = ["summary.json", "events.csv", "scenario.toml"]


def zero_middle(path, _=None):
    content = bytearray(path.read_bytes())
    middle = len(content) // 2
    size = min(4096, middle // 2)
    content[middle : middle + size] = bytes(size)
    path.write_bytes(content)


DAMAGE = {
    "deleted": lambda path, _: path.unlink(),
    "emptied": lambda path, _: path.write_bytes(b""),
    "cut": lambda path, _: path.write_bytes(path.read_bytes()[:30]),
    "zeros": zero_middle,
    "another run's": lambda path, other: shutil.copy(other, path),
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    base = tmp_path_factory.mktemp("runs")
    for name, keys in {
        "other": {"er__distance": "1 m", "protocol__block": "2 ms"},
        "run": {},
    }.items():
        for blocks in (1000, 2000, 3000):
            simulate(scenario(blocks=blocks, **keys), out=base / name, resume=True)
    return base, simulate(scenario(blocks=3000))


@pytest.fixture
def folder(runs, tmp_path):
    return shutil.copytree(runs[0] / "run", tmp_path / "run")


@pytest.mark.sampled
@pytest.mark.parametrize("kind", DAMAGE)
@pytest.mark.parametrize("name", REFUSED + MENDED)
def test_damage_is_found_and_force_works(runs, folder, name, kind):
    base, sound = runs
    DAMAGE[kind](folder / name, base / "other" / name)
    file_name = name.rpartition("/")[2]
    if (name, kind) == ("checkpoint.json", "deleted"):
        with pytest.warns(SwiptsimWarning, match=file_name):
            assert_same_run(folder, sound)
    else:
        with pytest.raises(InputError, match=file_name):
            next(load_run(folder).iter_blocks(["block"]))
    if name in MENDED:
        with pytest.warns(SwiptsimWarning, match=file_name):
            simulate(sound.scenario, out=folder, resume=True)
    else:
        is_foreign = (name, kind) == ("checkpoint.json", "another run's")
        with pytest.raises(InputError, match="changed" if is_foreign else file_name):
            simulate(sound.scenario, out=folder, resume=True)
        simulate(sound.scenario, sound.policy, out=folder, force=True)
    assert_same_run(folder, sound)


def test_parts_that_changed_places_are_found(folder):
    _, second, third = sorted((folder / "blocks.parquet").iterdir())
    content = second.read_bytes()
    shutil.copy(third, second)
    third.write_bytes(content)
    with pytest.raises(InputError, match=second.name):
        len(load_run(folder).blocks)


def test_force_works_when_every_file_is_emptied(runs, folder):
    for path in filter(os.path.isfile, folder.rglob("*")):
        path.write_bytes(b"")
    simulate(runs[1].scenario, out=folder, force=True)
    assert_same_run(folder, runs[1])


def test_no_changed_byte_of_a_part_gives_wrong_rows(tmp_path):
    sound = simulate(scenario(blocks=20), out=tmp_path)
    (part,) = (tmp_path / "blocks.parquet").iterdir()
    rows, content, rng = sound.blocks, part.read_bytes(), np.random.default_rng(1)
    stamp = load_run(tmp_path)._log.stamp
    for place in rng.choice(len(content), 300, replace=False):
        changed = bytearray(content)
        changed[place] ^= 1 << rng.integers(8)
        part.write_bytes(changed)
        try:
            (frame,) = ParquetLog(part.parent, sound.scenario, stamp, 20).frames(None)
        except InputError as error:
            assert part.name in str(error)
        else:
            assert frame.equals(rows)


@pytest.mark.parametrize("other", [b"\x02", b"\x04", b"\x08"], ids=["int32", "int64", "float"])
def test_a_changed_type_of_a_column_is_found(tmp_path, other):
    simulate(scenario(blocks=20), out=tmp_path)
    (part,) = (tmp_path / "blocks.parquet").iterdir()
    double, rest_of_h = b"\x0a", b"\x25\x02\x18\x01h"  # as Parquet's footer has them
    part.write_bytes(part.read_bytes().replace(double + rest_of_h, other + rest_of_h))
    with pytest.raises(InputError, match="damaged log"):
        _ = load_run(tmp_path).blocks


@pytest.mark.parametrize("column", ["time_s", "h", "g_est", "power_w", "er_sinr"])
def test_zeros_in_a_part_without_checksums_are_found(runs, tmp_path, column):
    def store_and_check(rows):
        table = pa.table(dict(rows.items()), metadata={VERSION_KEY: "1"})
        pq.write_table(table, tmp_path / part_name(0))
        ParquetLog(tmp_path, runs[1].scenario, Stamp(), len(rows)).check()

    store_and_check(rows := runs[1].blocks.copy())
    rows.loc[500:1011, column] = 0.0
    with pytest.raises(InputError, match="contradict"):
        store_and_check(rows)


def test_a_part_is_on_disk_before_its_checkpoint_and_hidden_until_whole(tmp_path, monkeypatch):
    synced, fsync = [], os.fsync

    def watch(descriptor):
        fsync(descriptor)
        synced.append(os.fstat(descriptor).st_ino)
        assert all(path.name.startswith("part-") for path in tmp_path.glob("blocks.parquet/*"))

    monkeypatch.setattr(os, "fsync", watch)
    simulate(scenario(blocks=10), out=tmp_path)
    (part,) = (tmp_path / "blocks.parquet").iterdir()
    latest = {inode: order for order, inode in enumerate(synced)}
    assert latest[part.stat().st_ino] < latest[(tmp_path / "checkpoint.json").stat().st_ino]
    assert len(pd.read_parquet(part.parent)) == 10
