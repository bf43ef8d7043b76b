"""A sample of the cases of benchmarks/safety.py."""

import pytest
from fault_cases import judge_seed


@pytest.mark.parametrize("seed", range(10, 26))
def test_a_drawn_case_is_no_worse_than_a_dead_motor(seed):
    assert judge_seed(seed).breaches() == []
