import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pydantic import BaseModel, Field, ValidationError

from shearsweep import models
from shearsweep.models import ModelError, Observable, load_generator, save_generator

TRAP = Path(__file__).parents[3] / "examples" / "trap_model" / "trap_model.py"


class Parameters(BaseModel):
    memory: float = Field(0.5, lt=1, description="The share of x that a step keeps.")


class Sound(models.Model):
    """A walker that keeps every promise. Each class below it breaks one."""

    name, version, parameters, batch_size = "sound", 1, Parameters, 4
    described = Observable("x")

    def __init_subclass__(cls):
        cls.__doc__ = "A walker with a fault."

    def observables(self, system):
        return [self.described]

    def sampling(self, system):
        return models.Sampling(duration=1000, burn_in=5, sample_interval=1)

    def outline(self, run):
        return models.Outline(seconds=4e-6, features=int(run.features), feature_stride=2)

    def initial_state(self, run, batch):
        return {"x": np.zeros(4), "rng": save_generator(run.generator(batch))}

    def noise(self, run, rng, samples):
        return rng.normal(size=(samples, 4))

    def work(self, run, path):
        return run.pe * path

    def advance(self, run, state, samples):
        rng, x, path = load_generator(state["rng"]), state["x"], np.zeros((4, samples))
        for t, kick in enumerate(self.noise(run, rng, samples)):
            x = path[:, t] = run.system.memory * x + kick + run.pe
        features = np.tanh(path[None, :, 1::2])
        output = models.Samples(
            observables={self.described.name: path}, work=self.work(run, path), features=features
        )
        return output, {**state, "x": x, "rng": save_generator(rng)}


class ChangesItsState(Sound):
    def advance(self, run, state, samples):
        output, end = super().advance(run, state, samples)
        state["x"][:] = end["x"]
        return output, end


class Unseeded(Sound):
    def noise(self, run, rng, samples):
        return super().noise(run, np.random.default_rng(), samples)


class DrawsReplicaByReplica(Sound):
    def noise(self, run, rng, samples):
        return rng.normal(size=(4, samples)).T


class ForgetsItsGenerator(Sound):
    def advance(self, run, state, samples):
        output, end = super().advance(run, state, samples)
        return output, end | {"rng": state["rng"]}


class KeepsItsGenerator(Sound):
    def initial_state(self, run, batch):
        self.rng = run.generator(batch)
        return super().initial_state(run, batch)

    def noise(self, run, rng, samples):
        return super().noise(run, self.rng, samples)


class ReliesOnLayout(Sound):
    def initial_state(self, run, batch):
        return super().initial_state(run, batch) | {"weights": np.array([[1, 2], [3, 4]]).T}

    def advance(self, run, state, samples):
        output, end = super().advance(run, state, samples)
        return replace(output, work=output.work * state["weights"].ravel("K")[1]), end


class FeaturesDrawNoise(Sound):
    def noise(self, run, rng, samples):
        return rng.normal(size=(samples, 4 + run.features))[:, :4]


class OneNoiseForAll(Sound):
    def noise(self, run, rng, samples):
        return rng.normal(size=(samples, 1))


class IgnoresTheBatch(Sound):
    def initial_state(self, run, batch):
        return super().initial_state(run, 0) | {"x": run.generator(batch).normal(size=4)}


class IgnoresTheSeed(Sound):
    def initial_state(self, run, batch):
        return super().initial_state(replace(run, seed=0), batch)


class IgnoresTheDrive(Sound):
    def initial_state(self, run, batch):
        return super().initial_state(replace(run, pe=0), batch)


class WorksAtRest(Sound):
    def work(self, run, path):
        return path


class WorksBackwards(Sound):
    def work(self, run, path):
        return -run.pe * path


class ReturnsNaN(Sound):
    def work(self, run, path):
        return path * np.nan


class Raises(Sound):
    def work(self, run, path):
        return {}["power"]


class Undescribed(Sound):
    class parameters(BaseModel):  # noqa: N801
        memory: float = 0.5


def altered(**attributes):
    return type("Altered", (Sound,), attributes)


def outlined(**changes):
    return altered(outline=lambda self, run: replace(Sound().outline(run), **changes))


def test_a_sound_model_passes():
    assert models.check(Sound()) is None


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (ChangesItsState, "changed 'x' in the state that it was given"),
        (Unseeded, "differently the second time"),
        (DrawsReplicaByReplica, "divided between calls gave the observable 'x' differently"),
        (ForgetsItsGenerator, "divided between calls"),
        (KeepsItsGenerator, "resumed from a checkpoint"),
        (ReliesOnLayout, "checkpoint gave the work differently"),
        (FeaturesDrawNoise, "Asking for features changed"),
        (OneNoiseForAll, "Two replicas of one batch"),
        (IgnoresTheBatch, "Different batches share their noise"),
        (IgnoresTheSeed, "Different seeds share their noise"),
        (IgnoresTheDrive, "Different drives share their noise"),
        (WorksAtRest, "There is work at rest"),
        (WorksBackwards, "wrong sign"),
        (ReturnsNaN, "NaN or overflow in `work`"),
        (Raises, "raised KeyError: 'power'"),
        (Undescribed, "'memory' has no description"),
        (altered(version=0), "`version` must be a whole number"),
        (altered(described=Observable("window")), "Results use the name 'window'"),
        (altered(described=Observable("x", count=True)), "has fractions"),
        (altered(described=Observable("x", lower=0)), "below its `lower`"),
        (altered(described=Observable("x", upper=0)), "above its `upper`"),
        (altered(physical_dimensions=lambda self, system: {"x": (0, 1, 0)}), "lacks 'drive'"),
        (outlined(seconds=1e-9), "a sample of a batch takes 1e-09 s"),
        (outlined(seconds=10), "a sample of a batch takes 10 s"),
        (outlined(state_bytes=10**6), "but the state takes 80"),
    ],
)
def test_each_fault_is_named_and_no_other(kind, words):
    with pytest.raises(ModelError) as failure:
        models.check(kind())
    assert words in str(failure.value)
    assert str(failure.value).count("\n") <= 1, failure.value


def test_the_cost_of_a_call_is_not_taken_for_that_of_its_samples(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    clock.process_time = clock.perf_counter = lambda: clock.now
    monkeypatch.setattr("shearsweep.models.conformance.time", clock)

    class SlowToStart(Sound):
        def advance(self, run, state, samples):
            clock.now += 0.04 + 4e-6 * samples
            return super().advance(run, state, samples)

    assert models.check(SlowToStart()) is None


def test_all_faults_are_listed_at_once():
    class Both(WorksAtRest, IgnoresTheSeed):
        pass

    Both.__doc__ = None
    with pytest.raises(ModelError, match=r"no docstring.*\n- Different seeds.*\n- There is work"):
        models.check(Both())


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="pe must be finite and not 0"):
        models.check(Sound(), pe=0)
    with pytest.raises(TypeError, match=r"pass Sound\(\)"):
        models.check(Sound)
    with pytest.raises(ValidationError, match="memory"):
        models.check(Sound(), system={"memory": 2})
    with pytest.raises(ModelError, match="no model 'sound' is installed"):
        models.check("sound")


@pytest.mark.slow
@pytest.mark.parametrize("name", models.installed())
def test_every_built_in_model_passes(name):
    assert models.check(name) is None


@pytest.mark.slow
def test_the_example_plug_in_passes_and_is_short():
    trap = runpy.run_path(str(TRAP))["Trap"]()
    assert models.check(trap, system={"stiffness": -1, "quartic": 1}) is None
    assert TRAP.read_text(encoding="utf-8").count("\n") < 100
