"""Periodic drives: the times that follow a period, and each model against what is known exactly."""

import itertools
import math
import runpy
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from shearsweep import models
from shearsweep.models import ModelError, Run, Samples, checked
from shearsweep.models.timing import sampling_for
from shearsweep.particles.general import cost
from shearsweep.waveforms import Waveform
from tests.core.models.test_conformance import TRAP, Sound

Trap = runpy.run_path(str(TRAP))["Trap"]

SHAPES = ["sine", "switch"]
DISCS = {"particles": 13, "width": 8, "height": 6, "cutoff": 3, "boundary": "periodic"}
WCA = {"potential": "wca", "particles": 16, "width": 5.6, "height": 5.6, "boundary": "periodic"}


def instance(name):
    return Trap() if name == "trap" else models.get(name)


def run_of(model, pe, waveform, **system):
    system = model.parameters(**system)
    times = sampling_for(model, system, pe, waveform, replicas=16, asked={})
    first = (model.observables(system)[0].name,)
    interval = times.sample_interval
    return Run(system=system, pe=pe, waveform=waveform, sample_interval=interval, observables=first)


def in_pieces(model, run, *pieces):
    outline, state, parts = checked.outline(model, run), model.initial_state(run, 0), []
    for start, stop in itertools.pairwise([0, *itertools.accumulate(pieces)]):
        output, state = checked.advance(model, run, outline, state, stop - start, start=start)
        parts.append(output)
    return vars(Samples.joined(parts)), state


def misses(simulation, name, exact):
    """The root mean square over a cycle of the mean's distance from `exact`, in standard errors."""
    values = simulation.data[name].to_numpy()
    by_replica = values.reshape(len(values), -1, len(exact)).mean(axis=1)
    errors = by_replica.std(axis=0, ddof=1) / math.sqrt(len(values))
    assert np.ptp(exact) > 30 * errors.mean()
    return np.sqrt(np.mean(((by_replica.mean(axis=0) - exact) / (errors + 1e-12)) ** 2))


def relaxing(targets, decay):
    """The periodic m at the end of each interval, if m − target shrinks by `decay` in each."""
    lag = np.roll(np.eye(len(targets)), 1, axis=0)
    return np.linalg.solve(np.eye(len(targets)) - decay * lag, (1 - decay) * targets)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_drive_of_an_interval_is_the_mean_of_the_waveform_over_it(shape):
    waveform = Waveform(shape, 2 * math.pi)
    run = run_of(models.get("langevin"), -3.0, waveform)
    start, samples = 10**12 * 64 + 5, 150

    exact = -3 * waveform.means(np.arange(5, 6 + samples) / 64)

    np.testing.assert_allclose(run.drives(start, samples), exact, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "pe", "shape", "system"),
    [
        ("colloid", 20, "sine", DISCS),
        ("colloid", -20, "switch", WCA),
        ("active", 3, "sine", {"boundary": "walls"}),
        ("langevin", 1, "sine", {}),
        ("langevin", 1, "switch", {"mu": 0.1}),
        ("reactions", 0.3, "sine", {}),
    ],
)
def test_a_periodic_run_has_the_same_bits_however_it_is_divided(name, pe, shape, system):
    model = models.get(name)
    run = run_of(model, pe, Waveform(shape, 0.3), **system)
    stride = model.outline(run).feature_stride

    whole, divided = (
        in_pieces(model, run, *(stride * n for n in pieces)) for pieces in ([50], [1, 12, 37])
    )

    np.testing.assert_equal(divided, whole)
    assert run.samples_in_phase % stride == 0


@pytest.mark.parametrize("name", ["colloid", "langevin"])
def test_each_waveform_and_period_has_noise_of_its_own(name):
    model = models.get(name)
    run = run_of(model, 1.0, Waveform("sine", 2))
    waveforms = None, Waveform("sine", 2), Waveform("sine", 2.0), Waveform("switch", 2)

    states = [
        b"".join(map(np.ndarray.tobytes, model.initial_state(replace(run, waveform=w), 0).values()))
        for w in (*waveforms, Waveform("sine", 4))
    ]

    assert (len(set(states)), states[1]) == (4, states[2])


@pytest.mark.parametrize("system", [DISCS, WCA])
def test_the_images_slide_with_the_strain_and_return_exactly(system):
    model, pe, period = models.get("colloid"), 17.3, 0.31
    run = replace(run_of(model, pe, Waveform("sine", period), **system), features=False)
    samples, height, width = run.samples_in_period, run.system.height, run.system.width

    _, midway = in_pieces(model, run, samples + 11)
    _, end = in_pieces(model, run, 7, 3 * samples - 7)
    frames = list(itertools.islice(model.film(run, midway, 5, samples + 11), 4))

    strains = pe * period / (2 * np.pi) * np.sin(2 * np.pi * (11 + 5 * np.arange(4)) / samples)
    np.testing.assert_allclose([f.offset for f in frames], strains * height % width, rtol=1e-9)
    assert not end["offset"].any()


def test_lists_miss_no_pair_when_the_flow_turns_back(monkeypatch):
    model, results = models.get("colloid"), []
    run = run_of(model, 150, Waveform("sine", 0.02), **WCA | {"particles": 40, "width": 13})
    for skins in (cost.Skins(0, 0), cost.Skins(1.2, 0.25), cost.Skins(0.6, 0.6)):
        monkeypatch.setattr(cost, "best_skins", lambda *_, skins=skins: skins)
        results.append(in_pieces(model, run, 4 * run.samples_in_period))
        np.testing.assert_equal(results[-1], results[0])


def test_a_free_swimmer_goes_as_far_as_its_changing_speed_takes_it():
    model, speed, period = models.get("active"), 40.0, 0.064
    free = {"particles": 2, "coupling": 0, "rotational_diffusion": 1e-6, "dt": 0.001}
    run = run_of(model, speed, Waveform("sine", period), **free)
    start = model.initial_state(run, 0)

    driven, idle = (model.advance_under(run, start, k * run.drives(0, 16))[1] for k in (1, 0))

    gone = (driven["x"] - idle["x"] + 4.5) % 9 - 4.5
    exact = speed * period / (2 * np.pi) * np.cos(start["angle"])
    np.testing.assert_allclose(gone, exact, atol=1e-3)  # A lead of half a step would give 0.02.


def test_wca_discs_have_the_moduli_that_a_plain_program_finds():
    """An independent, plain program gives G′ = 0.0623(5) and G″ = 0.3412(7)."""
    times = {"duration": 400, "burn_in": 0.5, "features": False}
    data = models.simulate("colloid", 20, waveform="sine", period=0.5, system=WCA, **times).data
    middles = 2 * np.pi * (data.phase - data.sample_interval / 0.5 / 2)
    stress, strain = data.stress_integral / data.sample_interval, 20 * 0.5 / (2 * np.pi)

    for wave, expected, error in ((np.sin, 0.0623, 5e-4), (np.cos, 0.3412, 7e-4)):
        moduli = (-2 * stress * wave(middles) / strain).mean("time").to_numpy()
        assert abs(moduli.mean() - expected) < 4 * math.hypot(error, moduli.std(ddof=1) / 4)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_linear_current_and_its_work_follow_their_closed_forms(shape):
    system = {"damping": 2, "noise": 1.5, "volume": 3}
    simulation = models.simulate(
        "langevin", 4, waveform=shape, period=1.7, system=system, duration=16 * 200 * 1.7
    )
    fields, interval = simulation.run.drives(0, 64), 1.7 / 64

    targets = 3 * fields * 1.5**2 / (2 * 2**2)
    current = relaxing(targets, math.exp(-2 * interval))
    work = 3 * fields * (targets * interval - (current - np.roll(current, 1)) / 2)

    assert misses(simulation, "current", current) < 2.5
    assert misses(simulation, "work", work) < 2.5
    first = simulation.samples.features[0]
    assert np.count_nonzero(abs(first) == abs(first).max()) == 1


@pytest.mark.parametrize("shape", SHAPES)
def test_the_bead_of_the_example_lags_its_trap_as_the_closed_form_says(shape):
    simulation = models.simulate(
        Trap(), 3, waveform=shape, period=2, system={"stiffness": 1.5}, duration=12_800
    )

    position = relaxing(-simulation.run.drives(0, 100) / 1.5, math.exp(-1.5 * 0.02))

    assert misses(simulation, "position", position) < 2.5


@pytest.mark.parametrize("shape", SHAPES)
def test_a_network_follows_its_master_equation_at_every_phase(shape):
    simulation = models.simulate("reactions", 0.4, waveform=shape, period=3, duration=19_200)
    run, n = simulation.run, np.arange(90.0)
    drives, interval = run.drives(0, run.samples_in_period), run.sample_interval

    def propagator(drive):
        up = (20 + 0.05 * np.exp(drive) * n * (n - 1))[:-1]
        rates = np.diag(up, -1) + np.diag((n + 0.0025 * n * (n - 1) * (n - 2))[1:], 1)
        return linalg.expm((rates - np.diag(rates.sum(axis=0))) * interval)

    steps, p = [propagator(drive) for drive in drives], np.full(90, 1 / 90)
    means = [n @ (p := step @ p) for step in 20 * steps][-len(steps) :]

    assert misses(simulation, "X", np.array(means)) < 2.5
    solution = simulation.series().solution
    assert solution.steady is None
    assert np.isfinite(solution.at_rest[: int(simulation.data.X.max()) + 1]).all()


def test_a_series_knows_its_waveform_and_the_phase_of_its_first_sample():
    times = {"waveform": "switch", "period": 0.64, "burn_in": 0.05, "duration": 128}
    simulation = models.simulate("langevin", 1, **times)

    series, data = simulation.series(), simulation.data

    assert (series.waveform, series.feature_stride) == (Waveform("switch", 0.64), 4)
    assert series.batches[0].phase == data.phase[2] == 8 / 64
    assert (data.work.where(data.drive == 0, 0) == 0).all()
    assert models.simulate("langevin", 0, **times).series().waveform is None


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("name", "system", "period", "samples"),
    [
        ("langevin", {}, 2 * math.pi, 64),
        ("langevin", {}, 1e-3, 64),
        ("langevin", {}, 1000 * math.e, 27_200),
        ("colloid", {"scheme": "euler"}, math.pi, 320),
        ("colloid", WCA | {"dt": 1e-4}, 0.5, 250),
        ("colloid", {"dt": 1e-3}, 0.04, 40),
        ("trap", {}, 2, 100),
    ],
)
def test_the_default_times_are_whole_periods(name, system, period, samples, shape):
    model = instance(name)
    system = model.parameters(**system)
    own = model.sampling(system)

    times = sampling_for(model, system, 1, Waveform(shape, period), replicas=24, asked={})

    assert period / times.sample_interval == pytest.approx(samples, rel=1e-11)
    assert times.skipped % samples == times.samples(24) % samples == 0
    assert own.burn_in <= times.burn_in * (1 + 1e-9) < own.burn_in + period
    assert times.duration >= max(1600 * period, own.duration / 10)


class Strided(Trap):
    def outline(self, run):
        return replace(super().outline(run), feature_stride=3)


class Overriding(Trap):
    def advance(self, run, state, samples):
        return super().advance(run, state, samples)


@pytest.mark.parametrize(
    ("model", "given", "words"),
    [
        ("langevin", {"period": None}, "period goes with"),
        ("langevin", {"waveform": "steady"}, "period goes with"),
        ("langevin", {"waveform": "saw"}, 'waveform is "sine" or "switch"'),
        ("langevin", {"period": -1}, "period must be positive"),
        ("langevin", {"period": 1e300}, "period 1e.300 is out of all proportion"),
        ("langevin", {"sample_interval": 0.1}, "period 2 holds 20 samples.* period of 6.4,"),
        ("langevin", {"sample_interval": 0.03}, "period 2 holds 66.6.* period of 1.92,"),
        ("langevin", {"duration": 96}, "period 2 .* at most 1.5, .* at least 128"),
        ("langevin", {"duration": 750, "replicas": 200}, "at most 1.25, .* at least 1200"),
        ("langevin", {"system": {"mu": 0.5}, "waveform": "switch"}, "pe 3 .* within ±1.99"),
        (Trap(), {"period": math.pi}, "period 3.14159265359 cannot .* use 3.2,"),
        (Sound(), {"period": 64}, "waveform 'sine' .* not `advance_under`"),
        (Overriding(), {}, "not `advance_under`"),
        (Strided(), {}, "waveform .* every 3 samples"),
    ],
)
def test_what_cannot_be_run_is_refused_with_what_would_do(model, given, words):
    with pytest.raises(ValueError, match=words):
        models.simulate(model, 3, **{"waveform": "sine", "period": 2} | given)


def test_the_check_finds_a_model_that_takes_its_drives_and_ignores_them():
    class Deaf(Trap):
        """A trap that never changes speed."""

        def advance_under(self, run, state, drives):
            return super().advance_under(run, state, np.full(len(drives), run.pe))

    with pytest.raises(ModelError, match="work in an interval whose drive is 0"):
        models.check(Deaf())
