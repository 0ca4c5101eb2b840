"""No row of a table with columns of text is lost, whatever the text holds."""

import csv
import io
import itertools
import re

import pytest

import lmpcorr
from lmpcorr.formats.reading import text as limits

#: These read as a clean file does. The others may also be refused, with their line.
READABLE = ["start; hot", "start, hot", "a\tb", "a b c", "a\nb", "a\n\n# b\n", 'say "hi"', '5" wafer', "run 3", "a#b"]
READABLE += ['"a"\n"b"', "a # b", "LAMMPS (2024)", "1;2;3 K", "x,1,2", "step 1\nstep 2"]
AWKWARD = ["42", "#3", "# of atoms", "@home", "&c", "", "1,5", "1.2.3", "nan", "a\n1,2,b", '"', "Note", "1 2 3", "-"]
ROWS = 12


def table(separator, place, notes, header=True):
    rows = [["Step", "P"]] * header + [[10 * i, i + 0.5] for i in range(ROWS)]
    for row, note in zip(rows, ["Note"] * header + [notes.get(i, "ok") for i in range(ROWS)], strict=True):
        row.insert(place, note)
    csv.writer(file := io.StringIO(), delimiter=separator, lineterminator="\n").writerows(rows)
    return file.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "file").write_text(text)
        return lmpcorr.read(tmp_path / "file")

    return read


def numbers(found):
    return [[x for x in row if x == x] for row in found.data.tolist()]


@pytest.mark.parametrize("separator", ",;\t ")
def test_every_row_counts_or_its_line_is_named(read, separator):
    wrong = []
    for note, place, row, header in itertools.product(READABLE + AWKWARD, range(3), (0, 5, ROWS - 1), (True, False)):
        text = table(separator, place, {row: note}, header)
        # An editor may leave the last line without an end.
        text = text[:-1] if row and note and not header else text
        try:
            found = read(text)
            right = numbers(found) == [[10 * i, i + 0.5] for i in range(ROWS)] and not found.notes
            right = right and (not header or found.names[place] == "Note")
        except lmpcorr.InputError as error:
            right = re.search(r"line \d+:", str(error)) and (note in AWKWARD or separator == " " or not header)
        if not right:
            wrong.append((note, place, row, header))
    assert not wrong


@pytest.mark.parametrize("chunk", [17, 64, 2**20])
def test_a_line_break_in_any_chunk(read, monkeypatch, chunk):
    monkeypatch.setattr(limits, "_CHUNK", chunk)
    text = table(",", 2, dict.fromkeys(range(3, ROWS), "one\nand another\nline"))
    assert read(text)["Step"].tolist() == list(range(0, 10 * ROWS, 10))
    with pytest.raises(lmpcorr.InputError, match=f"line {text.count(chr(10)) + 1}: 'x'"):
        read(text + "x,1,ok\n")


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("a b note\n0 1.5 start of the run\n1 2.5 ok\n2 3.5 ok\n3 1.5 ok\n", 2),
        ("note a b\nstart 0 1.5\n1 2.5\n2 3.5\n", 2),
        ("0 1.5 start of the run\n1 2.5\n2 3.5\n", 1),
        ("note a\nthe very start 1.5\nok 2.5\nok 3.5\nok 4.5\n", 2),
        ("a,b,note\n0,1.5,ok\n1,2.5,ok\n2,3.5,hot, too hot\n3,1.5,ok\n4,1.5,ok\n", 4),
        ('a,b,note\n0,1.5,ok\n1,2.5,"\n2,3.5,"\n3,1.5,ok\n', 3),
        ("note,a\n#1,1.5\nok,2.5\nok,3.5\n", 2),
    ],
)
def test_rows_that_cannot_be_told_from_other_lines(read, text, line):
    with pytest.raises(lmpcorr.InputError, match=f"line {line}:"):
        read(text)


def test_titles_and_comments_stay_what_they_are(read):
    found = read("Run 3 at 300 K\nname,a\nx,1.5\n# a remark\ny,2.5 # another\n")
    assert found.names == ("name", "a") and found["a"].tolist() == [1.5, 2.5]
    assert read('a,note\n1.5,"open\n2.5,ok\n3.5,"also open\n')["a"].tolist() == [1.5, 2.5, 3.5]
