"""Upgrading a folder of the first release loses nothing, however it is interrupted."""

import errno
import itertools
import json
import os
import shutil
import sqlite3
import zipfile
from contextlib import closing, suppress

import numpy as np
import pytest
import xarray as xr

from shearsweep_service.refusals import StartupError
from shearsweep_service.settings import Settings
from shearsweep_service.store.catalogue import Catalogue
from shearsweep_service.store.housekeeping import upgrade_folder
from shearsweep_service.store.migrations import format1
from shearsweep_service.store.sqlite import Database
from shearsweep_worker.storage.addresses import Segment
from shearsweep_worker.storage.files import DataFolder, UnusableFileError
from shearsweep_worker.storage.recordings import read_recording
from shearsweep_worker.storage.segments import read_checkpoint
from tests.released import store
from tests.released.store import HERE
from tests.service.harness import netcdf_files


def unpack(data, name="folder-0.1.0"):
    with zipfile.ZipFile(HERE / f"{name}.zip") as packed:
        packed.extractall(data)
    return data


@pytest.fixture
def data(tmp_path):
    return unpack(tmp_path / "data")


def upgrade(data):
    upgrade_folder(Settings(data=data, workers=1))


def contents(data):
    return {str(file.relative_to(data)): file.read_bytes() for file in netcdf_files(data)}


def sources(data, name):
    sweep = json.loads((data / "replies.json").read_text())["finished"][name]["sweep"]
    with closing(Database(data / "catalogue.sqlite")) as database:
        return [point.source for point, _ in Catalogue(database).plan(sweep["id"])]


def uploaded_stress(data, source):
    """Its replicas end to end, as the first release stored them."""
    batches = read_recording(DataFolder(data), source).batches
    return np.hstack([np.hstack([c.stress for c in batch.chunks()]).ravel() for batch in batches])


def test_no_segment_is_rewritten_and_a_second_start_writes_nothing(data):
    def stamps(folder):
        return {file: file.stat().st_mtime_ns for file in netcdf_files(folder)}

    segments = stamps(data / "segments")
    upgrade(data)
    upgraded = stamps(data)
    upgrade(data)

    assert segments.items() <= upgraded.items()
    assert stamps(data) == upgraded
    assert not netcdf_files(data / "results")


def test_the_second_releases_files_need_no_change_and_its_points_gain_only_their_step(tmp_path):
    def points():
        with closing(sqlite3.connect(tmp_path / "catalogue.sqlite")) as connection:
            rows = connection.execute("SELECT * FROM points").fetchall()
        return [(row[:-1], json.loads(row[-1])) for row in rows]

    files, before = contents(unpack(tmp_path, "folder-0.2.0")), points()

    upgrade(tmp_path)

    assert contents(tmp_path) == files
    for (row, old), (same, new) in zip(before, points(), strict=True):
        assert (same, store.kept(new, old)) == (row, old)
        ensemble = new["source"].get("ensemble", {})
        if ensemble.get("model") in {"colloid", "active"}:
            assert ensemble["system"]["scheme"] == "euler"
            assert ensemble["outline"]["time_step"] == ensemble["system"]["dt"]
            assert ensemble["outline"]["step_bias"] > 0


def test_a_point_keeps_the_state_at_its_end(data):
    upgrade(data)

    for source in sources(data, "finished"):
        last = Segment(source.ensemble, 0, source.segments - 1)
        state, _ = read_checkpoint(DataFolder(data), last)
        old = xr.load_dataset(data / last.path)
        np.testing.assert_equal(state, {name: old[name].values for name in ("x", "y", "generator")})


def test_a_long_upload_is_cut_into_parts_with_every_sample_in_its_place(data, monkeypatch):
    _, source = sources(data, "uploaded")
    old = xr.load_dataset(file := data / source.folder / "stress.nc")
    old = old.assign(replicas=("batch", [3, 2]), samples=("batch", [500, 500]))
    file.unlink()
    DataFolder(data).write(f"{source.folder}/stress.nc", old)
    monkeypatch.setattr(format1, "_PART_SAMPLES", 700)

    upgrade(data)

    assert len(list(file.parent.glob("stress.*.nc"))) == 3 + 2
    np.testing.assert_array_equal(uploaded_stress(data, source), old.stress)


class Killed(BaseException):
    """Nothing after it reaches the disk."""


@pytest.mark.slow
def test_an_upgrade_that_is_killed_at_any_change_is_finished_by_the_next(tmp_path, monkeypatch):
    def dying(change, changes, moment):
        def call(*arguments, **options):
            if next(changes) >= moment:
                raise Killed
            return change(*arguments, **options)

        return call

    def datasets(data):
        return {name: DataFolder(data).read(name) for name in contents(data)}

    upgrade(unpack(tmp_path / "whole", "format-1"))
    whole = datasets(tmp_path / "whole")
    for moment in itertools.count():
        data, changes = unpack(tmp_path / "data", "format-1"), itertools.count()
        with monkeypatch.context() as mortal, suppress(Killed):
            for name in ("link", "replace", "unlink", "rmdir"):
                mortal.setattr(os, name, dying(getattr(os, name), changes, moment))
            upgrade(data)
        if next(changes) <= moment:
            break

        upgrade(data)

        found = datasets(data)
        assert found.keys() == whole.keys(), moment
        assert all(found[name].identical(whole[name]) for name in whole), moment
        assert not list((data / "scratch").iterdir())
        shutil.rmtree(data)
    assert moment > 20


def test_a_catalogue_that_cannot_be_migrated_to_the_end_is_left_as_it_was(data, monkeypatch):
    def dump():
        with closing(sqlite3.connect(data / "catalogue.sqlite")) as connection:
            return [*connection.iterdump(), *connection.execute("PRAGMA user_version")]

    def cramped(*arguments, connect=sqlite3.connect, **options):
        connection = connect(*arguments, **options)
        connection.execute("PRAGMA max_page_count = 1")  # so that the file cannot grow
        return connection

    before = dump(), contents(data)
    with monkeypatch.context() as full:
        full.setattr(sqlite3, "connect", cramped)
        with pytest.raises(StartupError, match="is full"):
            upgrade(data)

    assert (dump(), contents(data)) == before


def test_on_a_full_disk_an_upload_is_kept_until_there_is_room(data, monkeypatch, caplog):
    def sync(_):
        if any(data.glob("scratch/upload-*/0")):  # The first part of each fits.
            raise OSError(errno.ENOSPC, "No space left on device")

    before = contents(data / "recordings")
    with monkeypatch.context() as full:
        full.setattr(os, "fsync", sync)
        upgrade(data)
    _, source = sources(data, "uploaded")
    old = xr.load_dataset(data / source.folder / "stress.nc")

    assert contents(data / "recordings") == before
    assert "No space left" in caplog.text
    with pytest.raises(UnusableFileError, match="with room on its disk"):
        uploaded_stress(data, source)
    upgrade(data)
    np.testing.assert_array_equal(uploaded_stress(data, source), old.stress)


def test_damaged_files_are_kept_and_an_upload_from_an_old_backup_is_upgraded(data, caplog):
    at_rest, source = sources(data, "uploaded")
    simulated = sources(data, "finished")[0]
    segment = data / Segment(simulated.ensemble, 0, simulated.segments - 1).path
    upload = data / source.folder / "stress.nc"
    backup, old = upload.read_bytes(), xr.load_dataset(upload)
    for file in (segment, upload):
        file.write_bytes(b"what is left")

    upgrade(data)

    assert segment.read_bytes() == upload.read_bytes() == b"what is left"
    assert caplog.text.count("truncated or corrupt") == 2
    assert uploaded_stress(data, at_rest).size == 1500
    for _ in range(2):  # before it was ever upgraded, and after
        upload.write_bytes(backup)
        upgrade(data)
        np.testing.assert_array_equal(uploaded_stress(data, source), old.stress)


def test_a_damaged_point_leaves_the_others_of_its_sweep_with_their_scheme(tmp_path):
    data = unpack(tmp_path / "data", "folder-0.2.0")
    sweep = "SELECT sweep FROM points JOIN sweeps ON id = sweep WHERE model = 'colloid' AND pe"
    own = f"SELECT rowid, specification FROM points WHERE sweep = ({sweep}) ORDER BY rowid"
    with closing(sqlite3.connect(data / "catalogue.sqlite")) as connection, connection:
        first, _ = connection.execute(own).fetchone()
        connection.execute("UPDATE points SET specification = '{' WHERE rowid = ?", (first,))

    upgrade(data)

    with closing(sqlite3.connect(data / "catalogue.sqlite")) as connection:
        _, *others = (text for _, text in connection.execute(own))
    assert {json.loads(text)["source"]["ensemble"]["system"]["scheme"] for text in others} == {
        "euler"
    }


def test_a_damaged_record_holds_up_no_other(data):
    with closing(sqlite3.connect(data / "catalogue.sqlite")) as connection, connection:
        connection.execute("UPDATE points SET specification = '{' WHERE rowid = 1")

    upgrade(data)

    assert uploaded_stress(data, sources(data, "uploaded")[0]).size == 1500
