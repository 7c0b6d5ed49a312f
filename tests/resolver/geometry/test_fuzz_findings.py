import pytest

from tests.fuzz import check_footprint, mutate_numbers, seeds


@pytest.mark.parametrize("number", range(len(seeds())))
def test_the_fuzzers_seeds_and_their_first_mutations(number):
    for seed in range(15):
        check_footprint(mutate_numbers(seeds()[number], 0, seed))
