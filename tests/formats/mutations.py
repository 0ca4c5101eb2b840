"""Seeded ways to damage a file."""

import copy
import json
import random
import re

ODD_VALUES = [None, 0, -1, 0.5, 10**9, 10**400, 1e308, 1e-320, float("nan"), float("inf"), True, "", "128", [], [1], {}]
ODD_WORDS = ["", "x", "nan", "inf", "-1", "0", "1e308", "-1e308", "1e-320", "9" * 30, "#", '"', "1,5", "\n"]
REMOVED = object()


def places(entry, path=()):
    """The paths of all entries of a piece of JSON, with only the first item of each list."""
    if path:
        yield path
    items = entry.items() if isinstance(entry, dict) else list(enumerate(entry)) if isinstance(entry, list) else ()
    for key, item in items if isinstance(entry, dict) else items[: 2 if len(items) == 2 else 1]:
        yield from places(item, (*path, key))


def changed(entries, path, value):
    entries = parent = copy.deepcopy(entries)
    for key in path[:-1]:
        parent = parent[key]
    if value is REMOVED:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    return entries


def split_json(text):
    """What is before the JSON of a series or a report, its entries, and what is behind it."""
    start = text.index("{")
    entries, end = json.JSONDecoder().raw_decode(text, start)
    return text[:start], entries, text[end:]


def with_entry(text, path, value):
    before, entries, behind = split_json(text)
    return before + json.dumps(changed(entries, path, value)) + behind


def of_entries(text, count):
    """Yield descriptions and texts, in each of which one entry of the JSON is odd or missing."""
    everything = [(path, value) for path in places(split_json(text)[1]) for value in [*ODD_VALUES, REMOVED]]
    for path, value in random.Random(1).sample(everything, min(count, len(everything))):
        yield f"{path} = {value!r:.20}", with_entry(text, path, value)


def of_text(text, count):
    """Yield descriptions and texts with one word replaced, a line lost or doubled, or the end cut off."""
    chance, words, lines = random.Random(2), list(re.finditer(r"\S+", text)), text.splitlines(keepends=True)
    for _ in range(count):
        # Half of the changes go to the header.
        word = chance.choice(chance.choice([words, words[:40]]))
        line, new = chance.randrange(chance.choice([len(lines), 4])), chance.choice(ODD_WORDS)
        yield chance.choices(
            [
                (f"{new!r} at {word.start()}", text[: word.start()] + new + text[word.end() :]),
                (f"line {line} lost", "".join(lines[:line] + lines[line + 1 :])),
                (f"line {line} twice", "".join(lines[: line + 1] + lines[line:])),
                (f"cut at {word.start() + 1}", text[: word.start() + 1]),
            ],
            [6, 1, 1, 1],
        )[0]


def of_bytes(data, count):
    """Yield the data with one byte changed, lost or added, or with the end cut off."""
    chance = random.Random(3)
    for _ in range(count):
        place = chance.randrange(chance.choice([len(data), 60]))
        head, rest, other = data[:place], data[place:], bytes([data[place] ^ 1 << chance.randrange(8)])
        yield chance.choice([head + other + rest[1:], head + rest[1:], head + other + rest, head])
