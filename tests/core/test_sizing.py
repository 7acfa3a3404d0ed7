import math

import numpy as np
import pytest

import pilotchart
from pilotchart import InputError
from pilotchart.sizing import fewest
from tests.core.plain import network_stack, nmse, stack_of

STACK = stack_of(48)


@pytest.mark.parametrize(
    ("stack", "target_db", "options"),
    [
        (STACK, -12, {}),
        (STACK, -9, {"method": "sgps", "pilot_length": 8, "activity": 0.5}),
        (network_stack(30), -19, {"seed": 3}),
    ],
)
def test_assign_reaches_the_target_with_the_count_and_not_with_one_fewer(stack, target_db, options):
    sizing = pilotchart.size(stack, target_db, **options)
    for need in sizing.need, sizing.baseline:
        fewer, enough = (
            pilotchart.assign(stack, need.pilots - less, **options | {"method": need.method})
            for less in (1, 0)
        )
        assert fewer.expected.nmse_db > target_db >= enough.expected.nmse_db == need.nmse_db
    again = pilotchart.assign(stack, sizing.pilots, **options)
    assert np.array_equal(sizing.assignment.pilots, again.pilots)
    assert sizing.pilots < sizing.baseline.pilots
    assert len(sizing.tried) <= 12


@pytest.mark.parametrize("band", [{}, {"subcarrier_spacing_khz": 30, "c_srs": 3}])
def test_with_srs_the_fewest_symbols_come_first(band):
    stack, srs = stack_of(14, antennas=4, sectors=1), {"comb": 2, "cyclic_shifts": 2} | band
    sizing = pilotchart.size(stack, -9, srs=srs, activity=1)

    def error_db(method, symbols, pilots):
        options = {"srs": srs | {"symbols": symbols}, "activity": 1, "method": method}
        return pilotchart.assign(stack, pilots, **options).expected.nmse_db

    for method, symbols, pilots, nmse_db, _ in sizing.need, sizing.baseline:
        assert error_db(method, symbols, pilots) == nmse_db <= -9
        assert error_db(method, symbols, pilots - 1) > -9
        assert error_db(method, symbols - 1, 4 * (symbols - 1)) > -9
    assert sizing.baseline.method == "even"
    assert sizing.symbols < sizing.baseline.symbols
    assert len(sizing.assignment.resources) == sizing.pilots


def test_too_few_symbols_in_a_slot_are_named():
    with pytest.raises(InputError, match=r"4 pilots on 2 symbols.*add `slot_offsets`"):
        pilotchart.size(
            STACK, -15, activity=1, srs={"comb": 2, "cyclic_shifts": 1, "start_position": 4}
        )


def test_ues_from_one_direction_that_are_always_active_need_a_pilot_each():
    assert pilotchart.size(np.repeat(STACK[:1], 7, axis=0), -10, activity=1).pilots == 7


def test_a_target_under_the_floor_names_the_floor():
    floor_db = 10 * np.log10(nmse(STACK, np.arange(48), 0.1 / 48).mean())
    with pytest.raises(InputError, match=f"under the floor.* {floor_db:.1f} dB"):
        pilotchart.size(STACK, floor_db - 0.1)
    assert pilotchart.size(STACK, floor_db + 0.01).pilots == 48


def test_pins_hold_and_other_pilots_in_use_do_not():
    pilot, pinned = np.arange(48), np.arange(48) == 20
    assert pilotchart.size(STACK, -5, pilot=pilot).pilots == pilotchart.size(STACK, -5).pilots < 20
    sizing = pilotchart.size(STACK, -5, pilot=pilot, pinned=pinned)
    assert (sizing.pilots, sizing.assignment.pilots[20]) == (21, 20)


@pytest.mark.parametrize(
    ("target_db", "options", "words"),
    [
        (20, {}, "under 0, such as -20"),
        (math.nan, {}, "under 0"),
        ("-20", {}, "under 0"),
        (-10, {"pilots": 4}, "leave out pilots"),
        (-10, {"method": "best"}, "method"),
    ],
)
def test_bad_arguments_are_named(target_db, options, words):
    with pytest.raises(InputError, match=words):
        pilotchart.size(STACK, target_db, **options)


@pytest.mark.parametrize(
    ("shape", "most_steps"),
    [
        (lambda doublings: -5 * doublings, 7),
        (lambda doublings: -10 * math.tanh(2 * doublings) - doublings, 16),
        (lambda doublings: 1 if doublings < 0 else -1, 26),
    ],
    ids=["straight", "S-shaped", "a step"],
)
def test_the_search_finds_every_count_in_few_steps(shape, most_steps):
    for answer in [*range(1, 70), *range(70, 4200, 37)]:
        asked = []

        def excess_db(count, answer=answer, asked=asked):
            asked.append(count)
            return shape(math.log2(count / (answer - 0.5)))

        assert fewest(excess_db, 1, 4096, 64) == min(answer, 4096)
        assert len(asked) <= most_steps
