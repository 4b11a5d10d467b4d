"""The solution of a network, against closed forms and a plain solve, and what a run makes of it."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import linalg, special, stats

from shearsweep import analysis, models
from shearsweep.models import ModelError, Run
from shearsweep.reactions.parameters import Network
from tests.core.reactions.master import TWO_SPECIES, Master

MODEL = models.get("reactions")


def network(reactions, **initial):
    keys = "forward", "backward", "drive"
    constants = {text: dict(zip(keys, each, strict=False)) for text, each in reactions.items()}
    return Network(reactions=constants, initial=initial)


SCHLOEGL = Network()
RING = network({"A <-> B": (1, 2, 1), "B <-> C": (3, 1), "C <-> A": (2, 3)}, A=1)
BISTABLE = network({"0 <-> X": (10, 1), "2 X <-> 3 X": (2e-4, 2e-5, 1)})
BIRTHS = network({"0 <-> X": (20, 1, 1)})
STIFF = network({"0 <-> X": (20, 1, 1), "X <-> Y": (1e6, 1e6)}, X=5, Y=5)


def run_of(system, pe):
    interval, names = MODEL.sampling_at(system, pe).sample_interval, tuple(system.species)
    return Run(system=system, pe=pe, sample_interval=interval, observables=names)


def solutions(system, pe):
    return MODEL.solve(run_of(system, pe))


def analysed(system, pe, name, samples=20_000, solved_at=None, **untrue):
    """The driven point of one batch, as a worker gives it."""
    rest = None
    for drive in (0.0, pe):
        run = run_of(system, drive)
        output, _ = MODEL.advance(run, MODEL.initial_state(run, 0), samples)
        series = analysis.Series.from_work(
            output.observables[name],
            output.work if drive else None,
            interval=run.sample_interval,
            name=name,
            features=output.features,
        )
        solution = solutions(system, drive and (solved_at or drive))[name]
        solution = dataclasses.replace(solution, **untrue) if drive else solution
        traits = MODEL.observables(system)[system.species.index(name)]
        series = dataclasses.replace(series, solution=solution, traits=traits)
        rest = analysis.analyze(series, equilibrium=rest)
    return rest


@pytest.mark.parametrize(("system", "ceiling"), [(SCHLOEGL, 120), (TWO_SPECIES, 50)])
@pytest.mark.parametrize("pe", [-0.4, 0.3])
def test_every_order_is_that_of_a_plain_solve_within_its_bound(system, ceiling, pe):
    twin = Master(system, pe, ceiling)
    for name, solution in solutions(system, pe).items():
        expected = [twin.mean(name), *(twin.predicted_mean(name, n) for n in (1, 2, 3))]
        for order, exact in zip((None, 1, 2, 3), expected, strict=True):
            mean, bound = solution.mean(order)
            assert abs(mean - exact) <= bound < 1e-3


def birth_and_death(births, deaths, ceiling):
    """ln p of a chain, whose neighbours are in balance however it is driven."""
    n = np.arange(ceiling)
    return special.log_softmax(np.cumsum(np.append(0, np.log(births(n[:-1]) / deaths(n[1:])))))


@pytest.mark.parametrize("pe", [4.0, 4.1, 4.2, 4.5])
def test_two_deep_wells_get_their_true_weights(pe):
    exact = birth_and_death(
        lambda n: 10 + 2e-4 * math.exp(pe) * n * (n - 1),
        lambda n: n + 2e-5 * n * (n - 1) * (n - 2),
        3000,
    )
    solution = solutions(BISTABLE, pe)["X"]

    low = solution.values < 60
    assert np.log(solution.steady[low]) == pytest.approx(exact[solution.values[low]], abs=1e-6)
    mean, bound = solution.mean()
    assert abs(mean - np.exp(exact) @ np.arange(3000)) <= bound < 1e-4


@pytest.mark.parametrize(("system", "pe"), [(STIFF, 0.5), (BIRTHS, 7)])
def test_stiff_and_large_linear_networks_are_poisson(system, pe):
    solution = solutions(system, pe)["X"]
    exact = stats.poisson.pmf(solution.values, 20 * math.exp(pe))
    assert solution.steady == pytest.approx(exact, abs=1e-8)


def test_defaults_follow_the_slowest_mode_and_the_cost_follows_the_drive():
    assert MODEL.sampling_at(STIFF, 0.5).burn_in >= 10 * 2  # X and Y together decay at half a rate.
    weak, strong = (MODEL.outline(run_of(BIRTHS, pe)) for pe in (0, 7))
    assert strong.steps / weak.steps == pytest.approx(math.exp(7), rel=0.01)


def test_replicas_start_in_the_steady_state_and_not_where_the_request_does():
    starts = MODEL.initial_state(run_of(BISTABLE, 4.2), 0)["counts"]
    assert abs(starts.mean() - 581.8) < 4 * starts.std() / 4
    assert starts.std() > 10


def test_a_network_too_large_to_solve_starts_from_each_root_and_has_its_equilibrium():
    spectators = {f"0 <-> {name}": (100, 1) for name in "ABC"}
    system = network({"0 <-> X": (10, 1), "2 X <-> 3 X": (2e-4, 2e-5, 1), **spectators})
    run = run_of(system, 4.2)

    x, solution = MODEL.initial_state(run, 0)["counts"][-1], MODEL.solve(run)["X"]

    assert ((x < 20).sum(), (x > 500).sum()) == (8, 8)
    assert solution.steady is None
    at_rest = special.log_softmax(solution.at_rest)
    assert at_rest == pytest.approx(stats.poisson.logpmf(solution.values, 10), abs=1e-6)
    assert solution.values[-1] > 650


def test_a_conserved_total_at_rest_is_binomial():
    system = network({"A <-> B": (1, 3, 1)}, A=40)
    solution = solutions(system, 0.5)["B"]
    exact = stats.binom.logpmf(solution.values, 40, 0.25)
    assert special.log_softmax(solution.at_rest) == pytest.approx(exact, abs=1e-8)


def test_only_a_population_with_no_bound_has_exploded():
    system = network({"0 <-> X": (1, 1, 1)})
    with pytest.raises(ModelError, match="exploded: X grows without bound"):
        MODEL.initial_state(run_of(system, 50), 0)


def test_one_molecule_on_a_ring_has_two_bins_and_orders_that_are_probabilities():
    point = analysed(RING, 5, "A")
    flow, table = analysis.flow_curve([point]).squeeze(), analysis.distribution(point)

    # From an independent solution of the tilted master equation.
    for name, exact in {"direct": 0.01304, "order1": 0.03947, "order2": 0.01549}.items():
        solved = flow["solved_mean" if name == "direct" else f"solved_{name}"]
        assert solved == pytest.approx(exact, abs=1e-5)
        assert abs(flow[f"mean_{name}"] - exact) < 4 * flow[f"mean_{name}_err"] < exact
    assert table.A.values.tolist() == [0, 1]
    for name, mean in (("predicted", "mean_order2"), ("solved", "solved_mean")):
        assert table[name].values == pytest.approx([1 - flow[mean].item(), flow[mean].item()])


def test_orders_that_pause_short_of_the_truth_are_not_taken_for_a_slow_memory():
    flow = analysis.flow_curve([analysed(RING, 3, "B")]).squeeze()
    assert abs(flow.mean_order2 - flow.solved_order2) < 4 * flow.mean_order2_err < 0.01
    assert "memory" not in flow.warnings


@pytest.mark.parametrize(
    ("system", "name", "exact"),
    [
        (network({"E <-> E + X": (5, 1, 1), "0 <-> X": (5, 1)}, E=1), "E", 1),
        (network({"0 <-> X": (1e-8, 1, 1)}), "X", 1e-8 * math.e),
    ],
    ids=["a catalyst", "a species that is too rare to be seen"],
)
def test_a_count_that_never_moves_has_a_mean_that_is_right_to_its_error(system, name, exact):
    flow = analysis.flow_curve([analysed(system, 1, name, samples=2000)]).squeeze()
    assert abs(flow.mean_direct - exact) < flow.mean_direct_err < 1e-3
    assert np.isnan(flow.mean_order2)
    assert all("does not fluctuate" in line for line in flow.warnings.splitlines())


def test_the_exact_equilibrium_reaches_where_a_run_at_rest_never_goes():
    flow = analysis.flow_curve([analysed(SCHLOEGL, 1.0, "X")]).squeeze()
    assert flow.solved_mean > 20 + 4 * math.sqrt(20)
    assert abs(flow.mean_order2 - flow.solved_order2) < 4 * flow.mean_order2_err < 4


def test_a_run_that_misses_its_solution_is_left_out_with_the_reason():
    flow = analysis.flow_curve([analysed(SCHLOEGL, 0.3, "X", solved_at=0.4)]).squeeze()
    assert flow[["mean_direct", "peak_direct", "mean_order2"]].to_array().isnull().all()
    assert flow.verdict_order2 == ""
    assert flow.solved_mean > 25
    assert "The run misses the exact solution" in flow.warnings


def test_the_solved_power_is_the_drive_times_the_current_round_a_ring():
    forward, backward = np.array([math.e**2, 3, 2]), np.array([2, 1, 3])
    flows = np.roll(np.diag(forward), 1, axis=0) + np.roll(np.diag(backward), 1, axis=1)
    weights = linalg.null_space(flows - np.diag(flows.sum(axis=0)))[:, 0]
    current = (weights[1] * forward[1] - weights[2] * backward[1]) / weights.sum()
    assert solutions(RING, 2.0)["A"].power == pytest.approx(2 * current)


def test_a_run_with_the_right_mean_and_the_wrong_power_is_left_out():
    power = solutions(SCHLOEGL, 0.3)["X"].power
    flow = analysis.flow_curve([analysed(SCHLOEGL, 0.3, "X", power=1.2 * power)]).squeeze()
    assert flow[["mean_direct", "power"]].to_array().isnull().all()
    assert "left out: its power is off by" in flow.warnings
