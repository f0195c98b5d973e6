"""The last look at any method's bills."""

import attrs
import numpy as np
import pytest

import gridtariff as gt
from grids import network, run

# The revenue is 2,000, and each side has 100 MW.
GRID = network([(1, 2, 0.1), (2, 3, 0.1)], [(1, 200)], [(2, 60), (3, 40)])


@attrs.frozen
class Stranger(gt.Allocator):
    tariffs: tuple[float, ...]

    def allocate(self, case):
        return gt.Allocation(self.tariffs)


@attrs.frozen
class Shift(gt.Adjustment):
    def adjust(self, case, bills):
        return bills.tariff + np.array([0, -40, 60])


def warnings(*tariffs, **keys):
    return run(GRID, {"use": Stranger(tariffs), **keys}).warnings


@pytest.mark.parametrize("tariffs", [(0, 0, 0), (20, 20, 20), (0, -20, 40), (-10, -10, -10)])
def test_bills_in_scale_pass(tariffs):
    assert warnings(*tariffs) == ()


def test_a_bill_above_the_revenue_is_named_with_its_cause():
    assert warnings(0, -28, 42) == (
        "m0: a single bill exceeds the whole revenue of 2,000.00: load D3 pays 2,080.00, with the"
        " locational tariff at 42 per MW",
    )
    assert "load D2 is paid 2,400.00, with the locational tariff" in warnings(0, -50, 75)[0]
    assert "with the adjustment 'Shift' at 60" in warnings(0, 0, 0, adjustments=[Shift()])[0]


@pytest.mark.parametrize(
    ("tariffs", "words"),
    [
        ((21, 0, 0), "generators: they come to 2,100.00 where 1,000.00 is due"),
        ((0, 20, 25), "loads: they come to 2,200.00 where 1,000.00 is due"),
        ((0, -5, -20), "the largest is D3's, -800.00"),
    ],
)
def test_a_stamp_that_undoes_the_locational_charges_is_named(tariffs, words):
    (found,) = warnings(*tariffs)
    assert "the stamp undoes most" in found
    assert words in found
