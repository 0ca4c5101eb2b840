"""The examples of the README, of docs/ and of input_examples/, run as they are written.

Each page runs in a copy of input_examples/, block after block. Only the lengths of the runs are cut.
"""

import glob
import re
import shlex
import shutil

import pytest
from simulation import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted(path.name for path in (ROOT / "input_examples").glob("in.*"))
SHORT = ["-var", "cells", "3", "-var", "warmup", "200", "-var", "steps", "2000"]


def blocks_of(page):
    return re.findall(r"^```(lammps|python|sh)\n(.*?)^```", page.read_text(), re.M | re.S)


def run_command(sim, line):
    """Run one line of a shell. Lines that install or build are .ci/run's to test."""
    words = shlex.split(line, comments=True)
    ranks = 1
    if words[:1] == ["mpirun"]:
        ranks, words = int(words[2]), words[3:]
    if words[:1] == ["python"] and not words[1].startswith(("-", "benchmarks/")):
        return sim.execute([sim.python, *words[1:], "4000"], ranks)
    if words[:1] in (["lmpcorr"], ["autocorrelation"]):
        words = words[1:] if words[0] == "lmpcorr" else words
        words = [name for word in words for name in sorted(glob.glob(word, root_dir=sim.folder)) or [word]]
        # These have their first estimate on step 10,000.
        short = [*SHORT[:-1], "10000"] if {"in.viscosity", "in.replicas", "in.argon"} & set(words) else SHORT
        short = [*SHORT[:-1], "200"] if any(word.startswith("in.water") for word in words) else short
        return sim.execute([sim.python, "-m", "lmpcorr", *words, *(short if words[0] == "run" else [])], ranks)
    return ""


def with_examples(sim):
    shutil.copytree(ROOT / "input_examples", sim.folder, dirs_exist_ok=True)
    return sim


@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)], ids=lambda page: page.name)
def test_page(plugin, page):
    """The examples, which run on both routes, have the same styles."""
    examples = with_examples(plugin)
    program = ""
    for language, text in blocks_of(page):
        if language == "lammps":
            short = re.sub(r"(?m)^run +\d{5,}", "run 200" if "spce" in text else "run 4000", text)
            assert "ERROR" not in examples.run(short, flags=SHORT)
        elif language == "sh":
            assert not any("ERROR" in run_command(examples, line) for line in text.splitlines())
        else:
            program += re.sub(r'"run \d{5,}', '"run 4000', text)
    if program:
        examples.write("page.py", program)
        assert "ERROR" not in examples.execute([examples.python, "page.py"])


@pytest.mark.parametrize("name", [*EXAMPLES, "driven.py"])
def test_example(sim, name):
    examples = with_examples(sim)
    line = re.search(rf"(mpirun -n \d+ )?(lmpcorr run .*{name}|python {name})", examples.read(name))[0]
    output = run_command(examples, line)
    assert "nan" not in output
    assert re.search(r"(viscosity|conductivity|permittivity|diffusion|peak|Step|partitions)\b", output)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)", page.read_text()):
        titles = re.findall(r"(?m)^#+ (.*)", (page.parent / (target or page.name)).read_text())
        assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], anchor
