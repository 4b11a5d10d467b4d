"""Stored files: whole or absent, and chained to their parents."""

import errno
import hashlib
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from shearsweep import models
from shearsweep.analysis import Series, analyze
from shearsweep.colloid import System, advance, initial_state
from shearsweep_worker.storage import segments as segment_files
from shearsweep_worker.storage.addresses import Ensemble, Segment, Simulated
from shearsweep_worker.storage.export import export_series
from shearsweep_worker.storage.files import STAMP, DamagedFileError, DataFolder, UnusableFileError
from shearsweep_worker.storage.segments import SegmentReader
from shearsweep_worker.tasks.simulation import simulate

SYSTEM = System(particles=9, width=7, height=5, cutoff=3, dt=0.001)


def ensemble(seed=2**63 - 1):
    run = models.Run(system=SYSTEM, pe=5, sample_interval=0.004, observables=("stress",), seed=seed)
    return Ensemble.of(models.get("colloid"), run).model_copy(update={"segment_samples": 50})


def chain(folder, length, **options):
    segments = [Segment(ensemble(**options), 0, index) for index in range(length)]
    for segment in segments:
        simulate(folder, segment)
    return segments


def stress(folder, *, skip=0, samples=150, replicas=16):
    source = Simulated(ensemble=ensemble(), replicas=replicas, skip=skip, samples=samples)
    (batch,) = SegmentReader(folder, source).series("stress").batches
    return np.hstack([chunk.stress for chunk in batch.chunks()])


@pytest.fixture
def folder(tmp_path):
    return DataFolder(tmp_path)


def test_a_chain_of_segments_is_one_unbroken_run_bit_for_bit(folder):
    chain(folder, 3)
    start = initial_state(SYSTEM, 5, seed=2**63 - 1)
    trace, _ = advance(SYSTEM, 5, start, samples=150, steps_per_sample=4)

    np.testing.assert_array_equal(
        stress(folder, skip=60, samples=75, replicas=5), trace.stress[:5, 60:135].astype(np.float32)
    )


@pytest.mark.parametrize("bits", [8, 16])
def test_features_are_read_at_their_samples_and_to_their_bits(folder, bits):
    outline = replace(ensemble().outline, feature_bits=bits)
    stored = ensemble().model_copy(update={"outline": outline})
    simulate(folder, Segment(stored, 0, 0))
    start = initial_state(SYSTEM, 5, seed=2**63 - 1)
    every = advance(SYSTEM, 5, start, samples=50, steps_per_sample=4, feature_stride=1)[0].features

    source = Simulated(ensemble=stored, replicas=16, skip=7, samples=40)
    (batch,) = SegmentReader(folder, source).series("stress").batches
    (chunk,) = batch.chunks()

    expected = every[..., 7:47][..., batch.first_end :: outline.feature_stride]
    worst = abs(chunk.features - expected).max(axis=(1, 2))
    assert (worst < 0.52 * np.ptp(every, axis=(1, 2)) / 2**bits).all()


def test_a_segment_is_plain_netcdf_that_describes_itself(folder):
    (segment,) = chain(folder, 1)

    stored = xr.load_dataset(folder.root / segment.path)

    assert (stored.seed, stored.pe, stored.width, stored.format_version) == (2**63 - 1, 5, 7, 2)
    assert "negative" in stored.sign_convention
    assert all(set(v.attrs) == {"long_name", "units"} for v in stored.variables.values())


def test_the_first_copy_of_a_file_wins(folder):
    assert folder.write("a/b.nc", xr.Dataset({"value": 1}))
    assert not folder.write("a/b.nc", xr.Dataset({"value": 2}))

    assert folder.read("a/b.nc").value == 1
    assert not list(folder.scratch.iterdir())


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-1],
        lambda content: content[: len(content) // 2],
        lambda content: content[:999] + bytes([content[999] ^ 1]) + content[1000:],
    ],
    ids=["empty", "last byte", "half", "one bit"],
)
def test_a_damaged_file_is_noticed_and_removed(folder, damage):
    file = folder.root / chain(folder, 3)[1].path
    file.write_bytes(damage(file.read_bytes()))

    with pytest.raises(DamagedFileError, match=r"000001\.nc"):
        stress(folder)
    assert not file.exists()


def test_a_file_of_a_newer_format_is_refused_and_kept(folder):
    seal = f"\nshearsweep format 0003 sha256 {hashlib.sha256(b'future').hexdigest()}\n"
    (folder.root / "new.nc").write_bytes(b"future" + seal.encode())

    with pytest.raises(UnusableFileError, match=r"version 3, newer .* upgrade"):
        folder.read("new.nc")
    assert "new.nc" in folder


def test_a_series_is_not_exported_to_a_disk_without_room_for_it(folder, monkeypatch):
    source = Simulated(ensemble=chain(folder, 1)[0].ensemble, replicas=2, skip=0, samples=2)
    usage = shutil.disk_usage(folder.root)._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)

    with pytest.raises(OSError, match="no room") as refusal:
        export_series(folder, source, folder.root / "series.nc")

    assert refusal.value.errno == errno.ENOSPC
    assert "series.nc" not in folder


def test_a_segment_computed_again_keeps_the_successors_that_continue_it(folder):
    segments = chain(folder, 3)
    expected = stress(folder)
    folder.discard(segments[1].path)

    simulate(folder, segments[1])

    np.testing.assert_array_equal(stress(folder), expected)


@pytest.fixture
def spliced(folder):
    """A chain whose later segments continue another first one, as another CPU type would leave."""
    ours = chain(folder, 3)
    for segment, stranger in zip(ours[1:], chain(folder, 3, seed=1)[1:], strict=True):
        shutil.copy(folder.root / stranger.path, folder.root / segment.path)
    return ours


def test_a_segment_computed_again_drops_the_successors_that_do_not(folder, spliced):
    folder.discard(spliced[0].path)

    simulate(folder, spliced[0])

    assert [segment.path in folder for segment in spliced] == [True, False, False]


def test_a_splice_is_never_analysed(folder, spliced):
    with pytest.raises(DamagedFileError, match="does not continue"):
        stress(folder)


@pytest.fixture
def sparse(monkeypatch):
    monkeypatch.setattr(segment_files, "checkpoint_spacing", lambda _: 3)


def kept(folder):
    return sorted(int(path.name[:6]) for path in folder.root.rglob("*.state.nc"))


def test_large_checkpoints_take_no_more_room_than_the_samples_or_a_minute_to_make_again():
    def spacing(state_bytes):
        outline = replace(ensemble().outline, state_bytes=state_bytes)
        return segment_files.checkpoint_spacing(ensemble().model_copy(update={"outline": outline}))

    assert [spacing(size) for size in (0, 10**4, 10**9)] == [1, 1, 30]
    assert 10 < spacing(10**6) < 30


@pytest.mark.parametrize("lost", [[1], [4], [3, 7], [0, 2]])
def test_segments_whose_start_was_not_kept_come_back_the_same(folder, sparse, lost):
    segments = chain(folder, 8)
    expected = stress(folder, samples=400)
    assert kept(folder) == [2, 5, 7]
    (folder.root / segments[5].state_path).write_bytes(b"damaged")

    for index in lost:
        folder.discard(segments[index].path)
    for index in lost:
        simulate(folder, segments[index])

    np.testing.assert_array_equal(stress(folder, samples=400), expected)
    assert set(kept(folder)) <= {2, 5, 7}


def test_keeping_fewer_checkpoints_changes_no_sample(folder, request):
    chain(folder, 5)
    expected = stress(folder, samples=250)
    shutil.rmtree(folder.root / "segments")

    request.getfixturevalue("sparse")
    chain(folder, 5)

    np.testing.assert_array_equal(stress(folder, samples=250), expected)


def test_a_state_that_comes_back_otherwise_is_never_continued(folder, sparse, spliced):
    with pytest.raises(DamagedFileError, match=r"000001\.nc cannot be continued"):
        simulate(folder, spliced[2].shifted(1))

    assert spliced[1].path not in folder


def test_a_point_keeps_its_latest_windows_and_all_else(folder):
    (results := folder.root / "point").mkdir()
    names = ["result-a.nc", "partial-a.nc", *(f"window-{n:02}.nc" for n in range(20))]
    for moment, name in enumerate(names):
        (results / name).touch()
        os.utime(results / name, (moment, moment))

    folder.prune("point")

    assert sorted(path.name for path in results.iterdir()) == [names[0], *names[-16:]]


def test_a_result_comes_back_from_the_folder_as_it_went_in(folder):
    x = np.random.default_rng(0).normal(size=4000)
    rest = analyze(Series.from_work(x, None, interval=1, name="größe"))
    driven = Series.from_work(x, x + 1, interval=1, name="größe", features=[x, x**2])

    for name, result in {"rest": rest, "driven": analyze(driven, equilibrium=rest)}.items():
        folder.write(f"{name}.nc", result)
        stored = folder.read(f"{name}.nc")
        xr.testing.assert_identical(stored, result.assign_attrs(STAMP))
        assert dict(stored.dtypes) == dict(result.dtypes)
