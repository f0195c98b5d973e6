"""Seeded fuzzing of the parsers: a damaged file gives an InputError, or a whole network."""

import random

import pytest
from pypower.api import case9

import gridtariff as gt
from grids import write_case
from samples import pwf, raw

PIECES = [b"", b"\n", b"0", b"-", b"1e999", b"NaN", b",", b";", b"'", b'"', b"/", b"%{", b"]"]
PIECES += [b"\x00", b"\xff", b"99999", b" ", b"Q", b"9" * 400, "²".encode()]
ROUNDS = [40, pytest.param(800, marks=pytest.mark.slow)]


def sample(kind, folder):
    """The source, and the file in it to damage."""
    path = folder / f"grid.{kind}"
    if kind == "m":
        path = write_case(case9(), folder)
    elif kind == "csv":
        gt.convert("example:six_bus", folder / "grid")
        return folder / "grid", folder / "grid/branches.csv"
    elif kind == "xlsx":
        gt.convert("example:six_bus", path)
    else:
        path.write_text(pwf() if kind == "pwf" else raw(35), encoding="utf-8")
    return path, path


def sizes(network):
    return [len(table) for table in network.tables.values()]


@pytest.mark.parametrize("kind", ["m", "raw", "pwf"])
def test_a_file_cut_short_is_never_a_smaller_network(tmp_path, kind):
    source, path = sample(kind, tmp_path)
    whole, expected, refused = path.read_bytes(), sizes(gt.read_network(source)), []
    for end in range(0, len(whole), 17):
        path.write_bytes(whole[:end])
        try:
            assert sizes(gt.read_network(source)) == expected
        except gt.InputError as error:
            refused.append(str(error))
    assert all(path.name in message for message in refused)
    assert sum("line " in message for message in refused) > 0.8 * len(whole) / 17


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("kind", ["m", "raw", "pwf", "csv", "xlsx"])
def test_a_garbled_file_gives_our_own_error(tmp_path, kind, rounds):
    source, path = sample(kind, tmp_path)
    whole, rng, refused = path.read_bytes(), random.Random(rounds), []
    for _ in range(rounds):
        data = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.choice([0, 1, 1, 3, 30])] = rng.choice(PIECES)
        path.write_bytes(data)
        try:
            gt.read_network(source)
        except gt.InputError as error:
            refused.append(str(error))
    assert len(refused) > rounds / 4
    assert [message for message in refused if str(source) not in message] == []
