"""`fbc ask abort` takes every name of 3.10.1, and nothing that could start another command."""

import pytest

from fbc.errors import InputError
from fbc.euromap63.collector.compose import abort_command


@pytest.mark.parametrize("name", ["a=b", "Lid,45", "x[1"])
def test_a_legal_name(name):
    assert abort_command("JOB", name) == f"ABORT JOB {name}"


@pytest.mark.parametrize("name", ["a;SET", "a b", "a//b", 'a"b'])
def test_a_name_that_would_change_the_job(name):
    with pytest.raises(InputError):
        abort_command("JOB", name)
