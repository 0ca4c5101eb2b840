"""Very long words and very large numbers."""

import contextlib
import time
from pathlib import Path

import numpy as np
import pytest

import lmpcorr
from lmpcorr.sampling.arguments import Arguments

N = 200_000
ROWS = "1 2\n2 3\n3 4\n"
#: A search whose time grows as the square of the length takes many minutes on each of these.
LONG = {
    "digits": "9" * N + "x\n" + ROWS,
    "a bound": f"#! FIELDS time a\n#! SET min_a {'9' * N}x\n{ROWS}",
    "a unit": f'@ yaxis label "({" " * N}1)"\n@ s0 legend "Pres"\n{ROWS}',
    "a glued row": f"{ROWS}4 {'9' * N}x 5\n5 6\n6 7\n",
    "quotes": '1,"' * (N // 3) + "\n" + ROWS,
    "a name": f"a{' ' * N}a,{'a' * N}\n1,2\n",
    "a log": f"LAMMPS (1)\n---- Step 1 ---- CPU = 1\nTemp = 1\n{'a' * N}\n",
}


@pytest.mark.parametrize("name", LONG)
def test_long_words_take_linear_time(tmp_path, name):
    (tmp_path / "file").write_text(LONG[name])
    started = time.process_time()
    with contextlib.suppress(lmpcorr.InputError):
        lmpcorr.read(tmp_path / "file")["*a*a*b"]
    assert time.process_time() - started < 20


def test_long_words_in_a_command_and_a_trajectory(command):
    started = time.process_time()
    with pytest.raises(lmpcorr.InputError, match="finite number"):
        Arguments(["9" * N + "x"], "").number("temp")
    Path("xyz").write_text(f'1\nLattice="5 0 0 0 5 0 0 0 5" {"a" * 90_000}\nAr 1.0 1.0 1.0\n' * 3)
    command("msd xyz")
    assert time.process_time() - started < 20


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"step": 10**20}, "line 10: this frame's step"),
        ({"step": -10}, "line 10: this frame's step"),
        ({"id": "-1e308"}, "line 10: id is '-1e308'"),
        ({"id": 2**53 + 1}, "line 10: id is"),
        ({"id": 1.5}, "line 10: id is '1.5'"),
        ({"x": "1e308"}, "line 10: xu is '1e308'"),
        ({"edge": "1e308"}, "line 10: this frame's box"),
    ],
)
def test_extremes_in_a_dump(command, change, cause):
    frame = (
        "ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp pp\n0 {edge}\n0 5\n0 5\n"
        "ITEM: ATOMS id xu yu zu\n{id} {x} 1 1\n2 2 2 2\n"
    )
    frames = [{"step": step, "id": 1, "x": 1, "edge": 5} for step in (0, 10, 20)]
    frames[0] |= change
    Path("dump").write_text("".join(frame.format(**each) for each in frames))
    assert cause in command("msd dump", fails=True)[1]


def test_all_runs_of_an_array(tmp_path):
    np.save(tmp_path / "a.npy", data := np.arange(12.0).reshape(6, 2))
    assert np.array_equal(lmpcorr.read(tmp_path / "a.npy", run="all").data, data)
