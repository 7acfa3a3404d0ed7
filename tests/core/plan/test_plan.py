import numpy as np
import pytest

from pilotchart import InputError
from pilotchart.plan.charting import draw_chart, points_of
from pilotchart.plan.plan import Plan
from tests.core.plain import cell_of, movers, stack_of, ues_of


def churned(cell, newcomers):
    for name, ue in newcomers.items():
        cell = cell.remove([next(iter(cell.ues))]).put({name: ue})
    return cell


@pytest.mark.parametrize("method", ["refined", "isomap", "random"])
@pytest.mark.parametrize("budget", [0, 1, 3])
def test_joins_leaves_and_updates_keep_to_the_budget(method, budget):
    rng, pool = np.random.default_rng(budget), list(ues_of(stack_of(60)).values())
    cell, most = cell_of(stack_of(30, seed=1), 5, method=method, move_budget=budget).rebuilt(), 0
    for _ in range(80):
        name = str(rng.integers(40))
        leaves = name in cell.ues and rng.random() < 0.5
        after = cell.remove([name]) if leaves else cell.put({name: pool[rng.integers(60)]})
        most = max(most, len(movers(cell, after) - {name}))
        assert after.pilots.keys() == after.ues.keys()
        assert set(after.pilots.values()) <= set(range(5))
        cell = after
    assert most == budget


def test_a_newcomer_gets_the_cheapest_pilot():
    stack = stack_of(31)
    cell = cell_of(stack[:30], 5, move_budget=0).rebuilt().put(ues_of(stack[30:], 30))
    others = list(cell.ues)[:30]
    costs = np.bincount(
        [cell.pilots[ue] for ue in others], np.add(*cell.interference("30", others))
    )
    assert cell.pilots["30"] == costs.argmin()


def test_the_default_budget_keeps_a_churned_cell_near_a_fresh_one():
    stack, losses = stack_of(192, antennas=16), {}
    for budget in (0, 2):
        cell = churned(
            cell_of(stack[:96], 12, move_budget=budget).rebuilt(), ues_of(stack[96:], 96)
        )
        fresh = Plan(cell.settings, cell.population).rebuilt()
        losses[budget] = cell.expected().nmse_db - fresh.expected().nmse_db
    assert losses[2] < 0.5 < losses[0]


def test_a_negligible_update_moves_nobody():
    stack = stack_of(60)
    cell = cell_of(stack, 8).rebuilt()
    for row in range(10):
        assert cell.put(ues_of(stack[row : row + 1] + 1e-5 * np.eye(8), row)).pilots == cell.pilots


def test_a_leave_frees_a_pilot_for_two_that_share():
    cell = cell_of(np.repeat(stack_of(1), 4, axis=0), 3).rebuilt()
    alone = next(ue for ue, p in cell.pilots.items() if list(cell.pilots.values()).count(p) == 1)
    assert sorted(cell.remove([alone]).pilots.values()) == [0, 1, 2]


@pytest.mark.parametrize("activity", [0.125, 1])
@pytest.mark.parametrize("count", [10, 60])
def test_a_refined_rebuild_never_worsens_and_a_second_moves_nobody(activity, count):
    stack = stack_of(count + 8)
    cell = cell_of(stack[:count], 4, activity=activity, move_budget=0).rebuilt()
    assert cell.rebuilt().pilots == cell.pilots
    cell = churned(cell, ues_of(stack[count:], count))
    rebuilt = cell.rebuilt()
    assert rebuilt.expected().nmse <= cell.expected().nmse
    reloaded = Plan(cell.settings).synced(rebuilt.ues, rebuilt.pilots)
    assert reloaded.rebuilt().pilots == rebuilt.pilots


@pytest.mark.parametrize("method", ["refined", "isomap", "sgps"])
def test_max_moves_is_honoured_and_well_spent(method):
    cell = cell_of(stack_of(60), 8).rebuilt("random")
    errors = []
    for most in (0, 1, 6, 20):
        after = cell.rebuilt(method, most)
        assert len(movers(cell, after)) <= most
        errors.append(after.expected().nmse)
    assert (np.diff(errors) < 0).all()


def test_a_null_budget_reassigns_in_full():
    stack = stack_of(31)
    live = (
        cell_of(stack[:30], 5, method="sgps", move_budget=None)
        .rebuilt()
        .put(ues_of(stack[30:], 30))
    )
    assert live.similarity_sum() == pytest.approx(
        cell_of(stack, 5).rebuilt("sgps").similarity_sum()
    )


@pytest.mark.parametrize("most", [None, 3])
def test_a_merge_keeps_joiners_and_does_not_resurrect_leavers(most):
    stack = stack_of(42)
    base = cell_of(stack[:40], 6).rebuilt("random")
    present = base.remove(["0", "1"]).put(ues_of(stack[40:], 40))
    merged = present.merged(base, base.rebuilt(max_moves=most), most)
    assert merged.pilots.keys() == {str(ue) for ue in range(2, 42)}
    assert 0 < len(movers(present, merged)) <= (most or 40)
    assert merged.expected().nmse < present.expected().nmse


def test_fewer_pilots_reassign_and_a_new_budget_does_not():
    cell = cell_of(stack_of(30), 8).rebuilt("random")
    assert (
        cell.with_settings(cell.settings.model_copy(update={"move_budget": 5})).pilots
        == cell.pilots
    )
    fewer = cell.with_settings(cell.settings.model_copy(update={"pilots": 3, "snr_db": 0}))
    assert set(fewer.pilots.values()) == {0, 1, 2}
    assert fewer.expected().floor_db > cell.expected().floor_db + 5


def test_a_cell_can_empty_and_fill_again():
    stack = stack_of(6)
    empty = cell_of(stack, 2).rebuilt().remove(map(str, range(6)))
    assert empty.pilots == points_of(empty, draw_chart(empty)) == empty.rebuilt().pilots == {}
    assert set(empty.put(ues_of(stack)).pilots.values()) == {0, 1}


def test_a_ue_of_another_shape_is_refused():
    with pytest.raises(InputError, match=r"UE '9'.*3 sector.* of 4 antennas"):
        cell_of(stack_of(3)).rebuilt().put(ues_of(stack_of(1, antennas=4), 9))
