"""The list of mutants follows the code. Running them takes too long for every change."""

from mutants.run import TESTS, mutants, mutated


def test_every_mutant_still_has_its_place_and_its_tests():
    listed = list(mutants())
    assert len(listed) > 100
    for mutant in listed:
        assert mutant.new in mutated(mutant)
        for test in mutant.tests:
            file, _, name = test.partition("::")
            assert (TESTS / file).exists(), test
            assert not name or f"def {name}(" in (TESTS / file).read_text("utf-8"), test
