"""Every format: other encodings give the same model, and damage gives a message."""

import gzip
import os
import random
import tracemalloc
import warnings

import pytest
from sample_files import NL, SAMPLES, assert_is_the_sample, saved

from wingbound.clock import Clock, Stopped
from wingbound.errors import FormatError
from wingbound.formats import nl, read_problem, source

SPELLINGS = {
    "clean": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.encode("latin-1"),
    "blank lines": lambda text: f"\n{text}\n \n\n".encode(),
    "trailing spaces": lambda text: text.replace("\n", " \n").encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}
FUZZ_ROUNDS = int(os.environ.get("WINGBOUND_FUZZ_ROUNDS", "500"))
FUZZ_WORDS = b'-1 0 7 99999999999 1e999 nan inf - + : [ ] ^ * <= = " < > / o54 v9 S1 \xff \0 # mult End'.split()

every_format = pytest.mark.parametrize("extension", SAMPLES)


@every_format
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_give_the_same_model(tmp_path, extension, spelling):
    encode = SPELLINGS[spelling]
    saved(tmp_path, "mon modèle.COL", encode("año\nn\nb\n"))
    name = f"mon modèle.{extension.upper()}{'.GZ' if spelling == 'gzip' else ''}"
    problem = read_problem(saved(tmp_path, name, encode(SAMPLES[extension])))
    assert_is_the_sample(problem)
    assert (problem.name, [v.name for v in problem.variables]) == ("mon modèle", ["año", "n", "b"])


@every_format
@pytest.mark.filterwarnings("ignore:.*matches no variable")
def test_a_file_cut_at_any_byte_is_refused(tmp_path, extension):
    data = SAMPLES[extension].encode().rstrip()
    whole = len(data) - len(".5") if extension == "nl" else len(data)  # the others have a closing word
    for size in range(whole):
        with pytest.raises(FormatError, match=f"cut.{extension}"):
            read_problem(saved(tmp_path, f"cut.{extension}", data[:size]))


@pytest.mark.parametrize(("lost", "coefficient"), [(1, 1.5), (2, 1), (3, 1)])
def test_a_last_number_that_may_be_cut_gets_a_warning(tmp_path, lost, coefficient):
    with pytest.warns(UserWarning, match="line 57: .*may have been cut"):
        assert read_problem(saved(tmp_path, "m.nl", NL[:-lost])).objective.linear[2] == coefficient


def test_lack_of_memory_gets_a_message(tmp_path, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(nl, "read_header", exhausted)
    with pytest.raises(FormatError, match="not enough memory"):
        read_problem(saved(tmp_path, "m.nl", NL))


def test_gzip_does_not_multiply_the_allowance_for_repeats(tmp_path):
    text = '<osil><instanceData><variables><var mult="600000"/></variables></instanceData></osil>' + " " * 61_000
    message, peak = refusal_and_peak(saved(tmp_path, "m.osil.gz", gzip.compress(text.encode())))
    assert "`mult` repeats" in message and peak < 3e6


def test_a_cut_gzip_file_is_refused(tmp_path):
    data = gzip.compress(NL.encode())
    for size in range(2, len(data)):
        with pytest.raises(FormatError, match="damaged or cut short"):
            read_problem(saved(tmp_path, "cut.nl.gz", data[:size]))


@every_format
def test_fuzzing_finds_only_format_errors(tmp_path, extension):
    generator = random.Random(extension)
    refused = 0
    for _ in range(FUZZ_ROUNDS):
        with warnings.catch_warnings(action="ignore"):
            try:
                problem = read_problem(
                    saved(tmp_path, f"f.{extension}", mutated(SAMPLES[extension].encode(), generator))
                )
            except FormatError as error:
                refused += 1
                assert str(error).isprintable() and len(str(error)) < 400
                continue
        for function in (problem.objective, *(c.body for c in problem.constraints)):
            assert all(0 <= j < len(problem.variables) and abs(a) < 1.8e308 for j, a in function.linear.items())
    assert 0 < refused < FUZZ_ROUNDS


def mutated(data, generator):
    for _ in range(generator.randint(1, 3)):
        separator = generator.choice([b"\n", b" ", b'"'])
        pieces = data.split(separator)
        k = generator.randrange(len(pieces))
        noise = bytearray(pieces[k] or b"?")
        noise[generator.randrange(len(noise))] = generator.choice([generator.randrange(256), *b"0123456789"])
        choices = [[], [pieces[k]] * 2, [generator.choice(pieces)], [generator.choice(FUZZ_WORDS)], [bytes(noise)]]
        pieces[k : k + 1] = generator.choice(choices)
        data = separator.join(pieces)
    return data


def refusal_and_peak(path):
    tracemalloc.start()
    try:
        with pytest.raises(FormatError) as refusal:
            read_problem(path)
        return str(refusal.value), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("old", "new"), [(" 3 2 1", " 2000000000 2 1"), (" 3 2 1", " 3 9000000 1"), (" 5 3", " 5 900000000")]
)
def test_counts_that_the_file_cannot_hold(tmp_path, old, new):
    message, peak = refusal_and_peak(saved(tmp_path, "m.nl", NL.replace(old, new)))
    assert "more than this file can hold" in message and peak < 3e6


def test_a_gzip_bomb_is_refused_without_being_kept(tmp_path):
    message, peak = refusal_and_peak(saved(tmp_path, "m.lp.gz", gzip.compress(b" " * 2**23) * 100))
    assert "unpack past the limit" in message and peak < 8e6


def test_the_size_limit(tmp_path):
    with open(tmp_path / "m.mps", "wb") as file:
        file.truncate(source.MAX_BYTES + 1)
    message, peak = refusal_and_peak(tmp_path / "m.mps")
    assert "limit of 512 MiB" in message and peak < 1e6


def test_the_nesting_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(nl, "MAX_NESTING", 50)
    with pytest.raises(FormatError, match="nested past the limit"):
        read_problem(saved(tmp_path, "m.nl", NL.replace("o77\n", "o15\n" * 51)))


@every_format
def test_the_clock_is_asked_throughout(tmp_path, extension):
    class Countdown(Clock):
        checks = 0

        def expired(self):
            self.checks += 1
            return self.checks > 12

    filler = {"nl": "# comment\n", "lp": "\\ comment\n", "mps": "* comment\n", "osil": "<!--   -->"}[extension]
    with pytest.raises(Stopped):
        read_problem(saved(tmp_path, f"m.{extension}", SAMPLES[extension] + filler * 100_000), Countdown())


@pytest.mark.parametrize(
    ("name", "message"), [("absent.nl", "No such file"), (".", "directory"), ("m.gms", "unknown format")]
)
def test_what_is_not_a_model_file(tmp_path, name, message):
    saved(tmp_path, "m.gms", "solve")
    with pytest.raises(FormatError, match=message):
        read_problem(tmp_path / name)
