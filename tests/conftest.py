"""Fixtures that run real LAMMPS on each route.

LMPCORR_TEST_PYTHONS lists the interpreters to use, separated by colons. By default these are the running
one and the one in .venv-system, which `make test` makes if the system has LAMMPS. A route that none of them
can take is skipped, or fails if LMPCORR_TEST_REQUIRE is set.
"""

import io
import os
import sys
from functools import cache

import numpy as np
import pytest
from hypothesis import settings
from simulation import ROOT, Simulation, probe

from lmpcorr.cli import main

# Without bytecode, each of some thousand processes would compile the package anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@cache
def find_python(route):
    default = f"{sys.executable}:{ROOT / '.venv-system/bin/python'}"
    reasons = []
    for python in os.environ.get("LMPCORR_TEST_PYTHONS", default).split(":"):
        works, said = probe(python, route)
        if works:
            return python, said
        reasons.append(f"{python}: {said.strip().splitlines()[-1]}")
    return None, f"no LAMMPS for the {route} route ({'; '.join(reasons)})"


def simulation_on(route, folder, fresh=False):
    python, said = find_python(route)
    if not python:
        (pytest.fail if os.environ.get("LMPCORR_TEST_REQUIRE") else pytest.skip)(said)
    return Simulation(route, python, said, folder, fresh)


@pytest.fixture
def on_route(request, tmp_path):
    """Gives the Simulation of a route. Every test that runs LAMMPS comes through here."""
    return lambda route: simulation_on(route, tmp_path, fresh=bool(request.node.get_closest_marker("fresh")))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "on_route" in item.fixturenames:
            item.add_marker("lammps")


@pytest.fixture(params=["plugin", "invoke"])
def sim(request, on_route):
    return on_route(request.param)


@pytest.fixture
def plugin(on_route):
    return on_route("plugin")


@pytest.fixture
def invoke(on_route):
    return on_route("invoke")


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """Runs a command on files in this process, and gives its numbers and its remarks."""
    monkeypatch.chdir(tmp_path)
    np.savetxt("six", np.transpose([[1, 2, 4, 3, 5, 7], [0, 1, 0, 0, 2, 0], [3] * 6]))

    def command(line, fails=False):
        status = main(line.split())
        out, err = capfd.readouterr()
        assert bool(status) == fails, err
        # A block begins with its step and its length.
        return np.loadtxt(io.StringIO(out), ndmin=2, skiprows=4 * ("TimeDelta" in out)) if out else None, err

    return command
