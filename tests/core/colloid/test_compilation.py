"""Where machine code is kept, and that other CPUs get correct code. Each needs a fresh process."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from shearsweep import _compile

HERE = Path(__file__).parent

CALLER = """
from shearsweep._compile import kernel
from callee import offset

@kernel
def shifted(x):
    return x + offset()

print(shifted(1), len(shifted.stats.cache_misses), shifted.stats.cache_path)
"""
CALLEE = "from shearsweep._compile import inline\n@inline\ndef offset():\n    return {}\n"


def start(*arguments, **environment):
    command, environment = [sys.executable, "-B", *arguments], os.environ | environment
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def finish(process):
    output, _ = process.communicate()
    assert process.returncode == 0, output
    return output.split()


@pytest.mark.slow
def test_processes_compile_once_outside_the_sources_and_again_after_an_edit_or_damage(tmp_path):
    sources, cache = tmp_path / "sources", tmp_path / "cache"
    sources.mkdir()
    (sources / "caller.py").write_text(CALLER)

    def results(offset, processes):
        (sources / "callee.py").write_text(CALLEE.format(offset))
        script = sources / "caller.py"
        started = [start(script, NUMBA_CACHE_DIR=str(cache)) for _ in range(processes)]
        return sorted(finish(process) for process in started)

    loaded, compiled = results(1, processes=2)
    assert (loaded[:2], compiled[:2]) == (["2", "0"], ["2", "1"])
    assert Path(loaded[2]).is_relative_to(cache)
    assert results(5, processes=1)[0][:2] == ["6", "1"]
    for stored in cache.rglob("*.nb?"):
        stored.write_bytes(b"")
    assert results(5, processes=1)[0][:2] == ["6", "1"]
    assert sorted(path.name for path in sources.iterdir()) == ["callee.py", "caller.py"]


def test_an_edit_recompiles_the_kernels_that_import_it_from_any_folder_and_no_others(tmp_path):
    files = {
        "lab/fluid/step.py": "from lab.lanes.noise import normal",
        "lab/fluid/report.py": "import lab.fits.peak",
        "lab/lanes/noise.py": "import numpy\nfrom lab.lanes import WIDTH, vector",
        "lab/lanes/vector.py": "import lab.lanes.noise",
        "lab/fits/peak.py": "",
    } | {f"lab/{folder}/__init__.py": "" for folder in (".", "fluid", "lanes", "fits")}

    def digest(edited):
        root = tmp_path / edited.replace("/", "-")
        for name, text in files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(text + "\nEDITED = 1" * (name == edited))
        return _compile._source_digest(root / "lab/fluid/step.py")

    assert {name for name in files if digest(name) != digest("nothing")} == {
        "lab/fluid/step.py",
        "lab/lanes/__init__.py",
        "lab/lanes/noise.py",
        "lab/lanes/vector.py",
    }


def test_importing_compiles_and_writes_nothing(tmp_path):
    finish(start("-c", "import shearsweep.colloid.running", NUMBA_CACHE_DIR=str(tmp_path)))
    assert not list(tmp_path.iterdir())


def test_with_a_home_that_cannot_be_written_a_kernel_still_runs_and_nothing_is_left(
    tmp_path, monkeypatch
):
    (blocked := tmp_path / "file").touch()  # Not even root can make a folder in it.
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: blocked / name)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    assert _compile.kernel(lambda x: x + 1)(1) == 2
    assert list(tmp_path.iterdir()) == [blocked]


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX permissions")
def test_machine_code_is_kept_where_no_other_user_can_change_it(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    assert _compile.kernel(lambda x: x + 2)(1) == 3
    assert list((tmp_path / "shearsweep").rglob("*.nbc"))
    assert not (tmp_path / "shearsweep").stat().st_mode & 0o077


@pytest.mark.slow
def test_code_for_a_generic_cpu_passes_the_same_tests():
    files = HERE.parent / "simd" / "test_vector.py", HERE.parent / "particles" / "test_rule.py"
    band = HERE.parent / "particles" / "test_band.py"
    pair_forces = f"{band}::test_forces_match_all_pairs_in_float64_in_any_order"
    features = f"{HERE / 'test_features.py'}::test_features_match_all_pairs_in_float64"
    arguments = "-m", "pytest", "-q", "-p", "no:cacheprovider", *files, pair_forces, features
    assert "passed" in finish(start(*arguments, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES=""))


@pytest.mark.slow
@pytest.mark.parametrize(("cpu", "features"), [("generic", ""), ("haswell", "+avx,+avx2,+fma")])
def test_the_general_kernel_passes_the_same_tests_on_narrower_cpus(cpu, features):
    if features and "avx2" not in _compile.target_features():
        pytest.skip("this CPU cannot run AVX2")
    files = HERE.parent / "simd" / "test_rows.py", HERE.parent / "particles" / "test_kernel.py"
    chosen = "test_rows or all_that_it_records"
    arguments = "-m", "pytest", "-q", "-p", "no:cacheprovider", *files, "-k", chosen
    assert "passed," in finish(start(*arguments, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES=features))
