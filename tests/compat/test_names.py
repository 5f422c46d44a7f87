"""Each release's commands, flags, Python names and keywords are all still there."""

import pytest
from command import REPEL, run
from names import command_facts, function_facts, python_facts


def lost(path, facts):
    return set(path.read_text().splitlines()) - set(facts)


def test_commands_and_flags(release):
    assert lost(release / "command.txt", command_facts(REPEL)) == set()


def test_python_names_and_keywords(release):
    # Release 1.0's annotation listed these, but its sweep() refused them.
    refused = {f"sweep takes {one}" for one in ("method", "steps", "thin", "first_chain", "batch")}
    assert lost(release / "python.txt", python_facts()) <= refused


def test_only_an_optional_last_parameter_keeps_a_functions_facts():
    def keeps(function):
        return set(function_facts("f", lambda a, b=1: 0)) <= set(function_facts("f", function))

    assert keeps(lambda a, b=1, c=2: 0)
    assert not keeps(lambda a, c=2, b=1: 0)
    assert not keeps(lambda a, b=2: 0)
    assert not keeps(lambda x, b=1: 0)
    assert not keeps(lambda a, b=1, *, c: 0)


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("--method", "auto exact mix add-delete informed down-up"),
        ("--size 2 --method", "exchange"),
        ("--kernel", "rbf laplace matern32 matern52 cosine"),
        ("--method mix --steps", "auto bound 1e2"),
        ("--method mix --precision", "double single"),
        ("--backend", "auto cpu"),
    ],
)
def test_the_words_that_flags_take(flag, words):
    for word in words.split():
        line = f"sample --synthetic clusters:n=5,dim=8 --samples 2 --seed 1 {flag} {word}"
        assert run(line).stdout.count("\n") == 2
