import io

import numpy as np
import pytest

from lmpcorr.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    np.savetxt("six", np.transpose([[1, 2, 4, 3, 5, 7], [0, 1, 0, 0, 2, 0], [3] * 6]))

    def command(line, fails=False):
        status = main(line.split())
        out, err = capfd.readouterr()
        assert bool(status) == fails, err
        # A block begins with its step and its length.
        return np.loadtxt(io.StringIO(out), ndmin=2, skiprows=4 * ("TimeDelta" in out)) if out else None, err

    return command
