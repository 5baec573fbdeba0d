import os

import pytest

from erimo.cli.app import use_one_blas_thread
from tests.support.command import erimo


@pytest.mark.parametrize("command", [(), ("demo",), ("moment", "step")])
def test_help_shows_no_value_for_a_flag(command):
    text = erimo(*command, "-h").stdout
    assert "Show this message" in text
    assert "bool" not in text.lower()


def test_help_loads_no_numpy():
    """Or the number of BLAS threads would be set too late."""
    imports = erimo("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "typer" in imports
    assert "numpy" not in imports


@pytest.mark.parametrize(("given", "used"), [({}, "1"), ({"OMP_NUM_THREADS": "4"}, "4")])
def test_blas_has_one_thread_unless_the_user_says_otherwise(monkeypatch, given, used):
    monkeypatch.setattr(os, "environ", dict(given))
    use_one_blas_thread()
    assert os.environ["OMP_NUM_THREADS"] == used
