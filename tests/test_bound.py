import numpy as np
import pytest

from benchmarks.bound import certified, least_pair_sum
from tests.core.plain import cell_of, partitions, stack_of


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_lies_just_under_the_best_of_all_assignments(seed):
    costs = cell_of(stack_of(9, seed=seed), 3).population.costs.mutual(np.arange(9))[:, 0]
    every = partitions(9, 3)
    best = (costs * (every[:, :, None] == every[:, None])).sum((1, 2)).min()
    assert 0.8 * best < least_pair_sum(costs, 3, best, 300) <= best * (1 + 1e-6)
    guess = np.random.default_rng(seed).normal(0, best / 50, (9, 9))
    assert certified(costs, 3, guess + guess.T) <= best
