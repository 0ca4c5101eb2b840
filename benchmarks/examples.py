"""LAMMPS's own examples, shortened, under lmp and under `lmpcorr run -sf py`. Prints each difference.

python benchmarks/examples.py /usr/share/lammps/examples /usr/bin/lmp [PATTERN]
"""

import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

CUTS = [
    (r"(?m)^(\s*run\s+)(\d{3,}|\$\S+)(?!.*upto)", r"\g<1>10"),
    (r"(?m)^(\s*minimize\s+\S+\s+\S+\s+)\S+\s+\S+", r"\g<1>3 10"),
    (r"(?m)^(\s*variable\s+\S+\s+loop\s+)\d{2,}\s*$", r"\g<1>5"),
]


def outcome(command, script):
    """Whether it succeeds, and its rows of numbers; None if it is too slow."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(script.parent, Path(scratch, "case"), ignore_dangling_symlinks=True)
        text = script.read_text(errors="surrogateescape")
        for pattern, replacement in CUTS:
            text = re.sub(pattern, replacement, text)
        (folder / script.name).write_text(text, errors="surrogateescape")
        limit = 20 if "lmpcorr" in command else 3
        try:
            done = subprocess.run(
                [*command, "-in", script.name], cwd=folder, capture_output=True, stdin=subprocess.DEVNULL, timeout=limit
            )
        except subprocess.TimeoutExpired:
            return None
    rows = re.findall(rb"(?m)^[-+.e\d ]*\d[-+.e\d ]*$", done.stdout)
    return done.returncode == 0, rows


def main(root, lmp, pattern="**/in.*"):
    counts = Counter()
    for script in sorted(path for path in Path(root).glob(pattern) if path.is_file()):
        theirs = outcome([lmp], script)
        if not theirs or not theirs[0]:
            counts["too slow, or refused by lmp"] += 1
        elif outcome([sys.executable, "-m", "lmpcorr", "run", "-sf", "py"], script) == theirs:
            counts["the same"] += 1
        elif outcome([lmp], script) != theirs:
            counts["not reproducible under lmp"] += 1
        else:
            counts["different"] += 1
            print("differs:", script, flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main(*sys.argv[1:])
