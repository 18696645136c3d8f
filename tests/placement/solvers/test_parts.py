"""What solvers share, run as plain Python against brute force, scipy or a hand calculation."""

import moocore
import numba
import numpy as np
import pytest
from hypothesis import given
from scipy import stats
from scipy.cluster.hierarchy import fclusterdata
from scipy.spatial import KDTree

from placement._solvers.clusters import clusters_of, nearest_others
from placement._solvers.density import niche_counts, squeeze_factors
from placement._solvers.dominance import dominating_weights, merged_front
from placement._solvers.elites import Rules, next_mixture
from placement._solvers.epsilon import epsilon_archive, one_for_each_box
from placement._solvers.interface import Archive
from placement._solvers.methods.spea import pruned_by_clustering
from placement._solvers.methods.spea2 import spea2_costs
from placement._solvers.mixtures import Mixture, density_of, draw_from, fitted
from placement._solvers.regression import chance_of, local_plane, logistic_fit
from placement._solvers.streams import fill_uniform, new_stream, uniform
from tests.placement.solvers.test_solvers import archive_of, points

pytestmark = pytest.mark.filterwarnings("ignore:overflow:RuntimeWarning")


def test_the_domination_measure_is_zero_exactly_on_the_pareto_set_of_example_2():
    x = np.arange(101)
    first = 0.001 * x * (x - 10) * (x - 60) * (x - 100) + 1000
    second = 0.001 * x * (x - 70) * (x - 100) * (x - 200) + 6000
    f = np.column_stack([first, second])
    measures = dominating_weights(archive_of(f), x, np.full(101, 1 / 101))
    assert (measures == 0).tolist() == moocore.is_nondominated(f).tolist()
    # The paper says 5 to 25 and 60 to 85, but by its own formulas 25, 60 and 61 are dominated.
    assert np.flatnonzero(measures == 0).tolist() == [*range(5, 25), *range(62, 86)]


def test_importance_sampling_gives_the_domination_measure_of_example_1():
    """With the variables as objectives, it is the area of the box below a point."""
    means, deviations = np.array([[0.3, 0.2], [0.6, 0.4]]), np.array([[0.4, 0.3], [0.5, 0.6]])
    mixture = Mixture(means, deviations, np.array([[1], [0]]), np.array([1.0, 3.0]))
    x, stream = np.empty((400, 2)), new_stream(0, 0)
    parts = [draw_from(mixture, x, row, stream) for row in range(400)]
    densities = np.array([density_of(mixture, part, x, row) for row, part in enumerate(parts)])
    normals = stats.truncnorm(-means / deviations, (1 - means) / deviations, means, deviations)
    assert densities == pytest.approx((0.95 * normals.pdf(x[:, None]).mean(axis=1) + 0.05).prod(1))
    assert np.mean(parts) == pytest.approx(0.75, abs=0.06)
    measures = dominating_weights(archive_of(x), np.arange(400), 1 / (400 * densities))
    assert np.abs(measures - x.prod(axis=1)).mean() < 0.025


@given(points)
def test_dominating_weights_by_brute_force(f):
    violation, weights = np.arange(len(f)) % 3 // 2 * 1.0, np.arange(1.0, len(f) + 1)
    better = (f[:, None] <= f).all(axis=2) & (f[:, None] < f).any(axis=2)
    beats = (violation[:, None] < violation) | (violation[:, None] == violation) & better
    found = dominating_weights(archive_of(f, violation), np.arange(len(f)), weights)
    assert found.tolist() == (weights @ beats).tolist()


@pytest.mark.parametrize(("count", "most"), [(2, 6), (5, 6), (30, 6)])
def test_neighbours_are_scipys(count, most):
    x = np.random.default_rng(0).random((count, 3))
    distances, nearest = KDTree(x).query(x, k=min(most + 1, count))
    neighbours, reaches = nearest_others(x, most)
    assert neighbours.tolist() == nearest[:, 1:].tolist()
    assert reaches == pytest.approx(distances[:, -1])


@pytest.mark.parametrize("merging", [False, True])
def test_too_many_elites_are_thinned_evenly_and_equal_ones_become_one(merging):
    def means_of(x):
        archive = Archive(x, x * [1, -1], np.zeros(len(x)))
        rules, stream = Rules(3, 20, 1.1, merging), new_stream(0, 0)
        mixture, kept, _ = next_mixture(archive, np.arange(100), np.ones(100), 0.0, rules, stream)
        assert len(kept) == len(mixture.means)
        assert (mixture.deviations > 0).all()
        return np.sort(mixture.means[:, 0])

    means = means_of(np.linspace(0, 1, 100)[:, None] ** 3)
    assert 14 <= len(means) <= 20
    assert np.diff([0, *means, 1]).max() < 0.1
    assert means_of(np.full((100, 1), 0.5)).tolist() == [0.5]


@given(points)
def test_a_merged_front_is_moocores_among_the_least_violating(f):
    violation = np.arange(len(f), 0, -1) % 3 // 2 * 1.0
    least = f[violation == violation.min()]
    front = merged_front(archive_of(f, violation), np.arange(0), np.arange(len(f)))
    assert sorted(f[front].tolist()) == sorted(least[moocore.is_nondominated(least)].tolist())


def test_an_epsilon_box_keeps_the_point_nearest_its_corner_unless_it_is_dominated():
    f = np.array([[0.1, 2.9], [0.3, 2.2], [1.5, 2.1], [2.5, 0.5]])
    assert sorted(one_for_each_box(f, np.arange(4), 1.0)) == [1, 3]


def test_an_epsilon_archive_is_nearly_full_and_never_over():
    line = np.linspace(0, 1, 300)[:, None] * [1, -1]
    assert 36 <= len(epsilon_archive(archive_of(line), np.arange(300), 40)) <= 40


def test_crowding_and_strength_by_hand():
    f, rows = np.array([[0, 1], [0.01, 0.99], [1, 0], [1, 1]]), np.arange(4)
    assert squeeze_factors(f, rows).tolist() == [2, 2, 1, 1]
    near = 1 - 0.01 * 2**0.5 / 0.5
    assert niche_counts(f, rows, np.zeros(4)) == pytest.approx([1 + near, 1 + near, 1, 1])
    costs = spea2_costs(archive_of(f), rows)
    assert (costs[0], costs[3]) == pytest.approx((1 / 3, 3 + 1 / 3))


def test_speas_clusters_are_scipys():
    f = np.vstack([np.random.default_rng(0).random((28, 2)), [[0, 0], [1, 1]]])
    labels, expected = fclusterdata(f, 6, "maxclust", method="average"), []
    for label in range(1, 7):
        members = np.flatnonzero(labels == label)
        spreads = np.linalg.norm(f[members, None] - f[members], axis=2).sum(axis=1)
        expected.append(members[spreads.argmin()])
    assert sorted(pruned_by_clustering(f, np.arange(30), 6)) == sorted(expected)


@pytest.mark.parametrize(("merging", "count"), [(False, 3), (True, 2)])
def test_threshold_clusters_merge_only_if_asked(merging, count):
    x, rows = np.array([[0.1], [0.31], [0.9], [0.2]]), np.arange(4)
    labels, found = clusters_of(x, rows, 0.2, merging, new_stream(0, 0))
    mixture = fitted(x, rows, np.ones(4), labels, found)
    assert (found, sorted(set(labels))) == (count, list(range(count)))
    for label in range(count):
        members = x[labels == label]
        assert [part[label, 0] for part in mixture[:2]] == pytest.approx(
            [members.mean(), members.std()]
        )


def test_the_regressions_recover_what_made_their_data():
    random = np.random.default_rng(0)
    x = random.random((600, 2))
    plane = np.column_stack([x, x @ [2, -3] + 1])
    assert local_plane(plane, np.array([[0.5, 0.5, 0]]), 0) == pytest.approx([2, -3, 0.5], abs=1e-6)
    chances = 1 / (1 + np.exp(3 - 6 * x[:, 0]))
    model = logistic_fit(x, np.arange(600), (random.random(600) < chances) * 1.0)
    assert np.abs([chance_of(model, x, row) for row in range(600)] - chances).mean() < 0.04


def test_a_block_of_draws_is_that_of_drawing_one_at_a_time():
    @numba.njit
    def both_ways():
        one, other, draws = new_stream(3, 4), new_stream(3, 4), np.empty(37)
        fill_uniform(draws, one)
        return draws, uniform(one), [uniform(other) for _ in range(38)]

    block, following, singly = both_ways()
    assert [*block, following] == singly
