"""A sample of the random sections. scripts/verification runs hundreds, at default settings."""

import pytest

from tests.helpers import section_of, solve
from tests.reference.random_sections import section


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
@pytest.mark.usefixtures("no_deep")
def test_a_random_section_converges(seed):
    result = solve(section(seed), 20)
    assert result.converged
    assert 0 < result.lower < result.upper


def test_sections_are_repeatable_and_valid():
    for seed in range(5, 30):
        assert section(seed) == section(seed) != section(seed + 5)
        section_of(section(seed))
