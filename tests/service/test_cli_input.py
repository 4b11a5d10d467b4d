"""How the commands read flags and request files, and how they write numbers and text."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter

from shearsweep import figures
from shearsweep.colloid import System
from shearsweep.readers import SeriesOptions
from shearsweep_service.cli import main
from shearsweep_service.cli.output import replacing
from shearsweep_service.cli.result_table import with_error
from shearsweep_service.sweeps.request import SweepRequest
from shearsweep_service.terminal import printable

REQUEST = {"name": "Péclet", "pe": [4, 10], "system": {"cutoff": None, "dt": 0.002}}
JSON = json.dumps(REQUEST, indent=2, ensure_ascii=False)
TOML = 'name = "Péclet"\npe = [4, 10]\n\n[system]\ncutoff = "null"\ndt = 0.002\n'


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def request_of(*arguments):
    return main.commands["submit"].make_context("submit", list(arguments)).params["request"]


def flags_of(command):
    command = main.commands[command]
    context = command.make_context(command.name, ["--name", "any"])
    return {flag.name: flag for flag in command.get_params(context)}


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--pe 0:19", {"pe": {"start": 0, "stop": 19}}),
        ("--pe -2:2:0.5", {"pe": {"start": -2, "stop": 2, "step": 0.5}}),
        ("--pe -4,10 --pe 19", {"pe": [-4, 10, 19]}),
        ("--pe 4 --seed 0 --burn-in 0", {"pe": 4, "seed": 0, "burn_in": 0}),
        ("--pe 0 --cutoff null", {"pe": 0, "system": {"cutoff": None}}),
        ("--cutoff 4,null --particles 9", {"system": {"cutoff": [4, None], "particles": 9}}),
        ("--observables energy", {"observables": ["energy"]}),
        ("--model langevin --mu 0,0.1", {"model": "langevin", "system": {"mu": [0, 0.1]}}),
        ("--precision 0.01,power=1e-3", {"precision": {"peak_order2": 0.01, "power": 0.001}}),
        (
            '--model=theirs --law max(a,b) --size 3 --table {"r":[1,2]} --system-out true',
            {
                "model": "theirs",
                "system": {"law": "max(a,b)", "size": 3, "table": {"r": [1, 2]}, "out": True},
            },
        ),
    ],
)
def test_flags_spell_a_request(flags, expected):
    assert request_of(*flags.split()) == expected


def test_a_potential_may_be_a_name_a_formula_or_a_file(tmp_path):
    (tmp_path / "u.dat").write_text("# r u\n0.5 4\n1 0\n")

    request = request_of("--pe", "1", "--potential", "wca,1/r^6,u.dat")

    assert request["system"]["potential"] == ["wca", "1/r^6", {"r": [0.5, 1], "u": [4, 0]}]


def test_every_field_of_a_request_has_a_flag_that_shows_its_default():
    flags = {flag.opts[0]: flag for flag in flags_of("run").values()}
    defaults = {
        name: f.default for name, f in (SweepRequest.model_fields | System.model_fields).items()
    }
    defaults |= {"duration": 4000, "burn_in": 100, "sample_interval": 0.01}
    for name, default in defaults.items():
        if name != "system":
            shown = re.findall(r"\[default: (.*)\]", flags["--" + name.replace("_", "-")].help)
            spell = {int: str, float: "{:g}".format, str: str, bool: json.dumps}.get(type(default))
            assert shown == ([spell(default)] if spell else [])


def test_help_shows_the_flags_of_the_chosen_model():
    shown = CliRunner().invoke(main, ["run", "--model", "langevin", "--help"]).stdout

    assert "--damping" in shown
    assert "--particles" not in shown


def test_a_flag_reaches_the_model_that_a_file_names(tmp_path):
    (tmp_path / "request.toml").write_text('model = "langevin"\npe = 1')

    assert request_of("request.toml", "--mu", "0.1")["system"] == {"mu": 0.1}


def test_every_option_for_series_has_a_flag_and_every_figure_can_be_written():
    assert flags_of("analyze").keys() >= SeriesOptions.model_fields.keys()
    (offered,) = (
        flag.type.choices for flag in main.commands["draw"].params if flag.name == "names"
    )
    assert offered == (*figures.FIGURES, "structure", "snapshot")


@pytest.mark.parametrize("text", [JSON, TOML], ids=["json", "toml"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_request_saved_on_windows_reads_the_same(tmp_path, text, encoding):
    mark = "\ufeff" * (encoding == "utf-16-be")  # which this codec alone does not write
    (tmp_path / "request.txt").write_text(mark + text, encoding=encoding, newline="\r\n")

    assert request_of("request.txt") == REQUEST


def test_flags_override_only_their_own_fields_of_a_file(tmp_path):
    (tmp_path / "request.toml").write_text(TOML, encoding="utf-8")

    request = request_of("request.toml", "--pe", "7", "--dt", "0.001")

    assert request == REQUEST | {"pe": 7, "system": {"cutoff": None, "dt": 0.001}}


@pytest.mark.parametrize(
    ("command", "content", "complaint"),
    [
        ("run", "", "give the Péclet numbers"),
        ("run --pe 4,x", "", "'x' is not a number"),
        ("run --pe 1-10", "", "for a range write 1:10"),
        ("run --pe 0:4,7", "", "one range"),
        ("run --pe 4 10", "", "commas and no spaces"),
        ("run --pe 4 --particles 1.5", "", "not a whole number"),
        ("run --pe 4 --duraton 9", "", "Did you mean .*--duration"),
        ("run --pe 4 --model langevin --width 9", "", "system.width: unknown field"),
        ("run --pe 4 --model nothing", "", "no model 'nothing' is installed"),
        ("run --pe 4 --window -1", "", "positive time"),
        ("run --pe 4 --window 0.001", "", "shorter than the time between samples, 0.01"),
        ("run --pe 4 --precision 3", "", "for 3%, write 0.03"),
        ("run --pe 4 --precision viscosity=0.5%", "", "for 0.5%, write 0.005"),
        ("run --pe 4 --out missing/a.nc", "", "cannot write 'missing/a.nc'"),
        ("run --pe 4 --out a.csv", "", "must end in .nc"),
        ("run file", '{"pe": [4,\n]}', "not valid JSON: .* line [12]"),
        ("run file", '{"pe": 4, "pe": 5}', "'pe' is given 2 times"),
        ("run file", "pe = ", "not valid TOML"),
        ("run file", "", "holds no request"),
        ("status --url ftp://server", "", "not an address"),
        ("analyze --series file", "", "not RATE=FILE"),
        ("analyze --series 0=missing", "", "does not exist"),
        ("analyze --series 0=file --volume -1", "", "--volume: .*greater than 0"),
        ("analyze --series 0=file 0.5=file", "", "its own flag: --series 0.5=file"),
        ("analyze missing", "", "'missing' does not exist"),
        ("analyze file", "pxy\n" + "1\n-1\n" * 20, "no shear rate.*--series 0=FILE"),
        ("analyze --series 4=file", "", "no series has rate 0"),
        ("inspect file", "time,pxy\n0,1\n1,2\n2,x\n3,1\n", "file, line 4"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing_behind(tmp_path, command, content, complaint):
    (tmp_path / "file").write_text(content)

    result = CliRunner().invoke(main, [*command.split(), "--json"], catch_exceptions=False)

    assert (result.exit_code, result.stdout) == (2, "")
    assert re.search(complaint, result.stderr)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_no_help_waits_for_a_heavy_import():
    code = """
import sys
from shearsweep_service.cli import main
for command in main.commands:
    main([command, "--help"], standalone_mode=False)
print({"numpy", "matplotlib", "httpx", "dask", "fastapi", "tqdm"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("\nset()\n")


def test_a_write_that_is_cut_short_leaves_the_old_file(tmp_path):
    def write_half():
        with replacing(path) as draft:
            draft.write_text("ne")
            raise KeyboardInterrupt

    (path := tmp_path / "a.nc").write_text("old")

    with pytest.raises(KeyboardInterrupt):
        write_half()

    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (-0.003796, 6e-5, "-0.003796(60)"),
        (0.5, 0.0999, "0.50(10)"),
        (182.04, 6.12, "182.0(6.1)"),
        (182.04, 61.2, "182(61)"),
        (3812, 1190, "3.8(1.2)e3"),
        (-2.5e-7, 3.1e-9, "-2.500(31)e-7"),
        (-1e-9, 0.012, "0.000(12)"),
        (0.0, 0.0, "0"),
        (1.234, None, "1.23(?)"),
        (None, None, "-"),
    ],
)
def test_an_estimate_is_written_to_the_digits_of_its_error(value, error, text):
    assert with_error(value, error) == text


def test_analyze_writes_five_figures_and_tells_a_tiny_peak_from_one_within_rounding_of_0(tmp_path):
    for rate in (0, 1):
        kicks = np.random.default_rng(rate).normal(size=4000)
        stress = lfilter([0.6], [1, -0.8], kicks) - 0.45 * rate
        np.save(f"{rate}.npy", 1e-13 * stress)
    series = "--series 0=0.npy --series 1e13=1.npy --volume 1 --kt 1 --interval 0.1"

    result = CliRunner().invoke(main, ["analyze", *series.split()], catch_exceptions=False)

    (peaks,) = (part for part in result.stdout.split("\n\n") if part.startswith("Peaks"))
    at_rest, driven = re.findall(r"^ *(?:0|1e\+13)  .*", peaks, re.MULTILINE)
    assert at_rest.split()[2:5] == ["0"] * 3
    assert re.fullmatch(r"-\d\.\d+\([\d.]+\)e-14", driven.split()[2])
    written = {path.stem.removeprefix("results-") for path in tmp_path.glob("*.png")}
    assert written == set(figures.FIGURES[:5])


def test_text_keeps_its_letters_and_loses_its_power_over_a_terminal():
    assert printable("Péclet 剪切\x1b[2J\x9b\r\n\u202e") == r"Péclet 剪切\x1b[2J\x9b\r\n\u202e"
