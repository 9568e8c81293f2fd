"""Runs the code of the manual's pages, and compares what it prints with what they show."""

import contextlib
import io
import re
import runpy
import shlex
from functools import cache
from pathlib import Path

from wingbound.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
STEP = re.compile(
    r"(?P<exempt><!-- not run -->\s*)?"
    r"(?:^```console\n\$ wingbound (?P<command>[^\n]*)\n(?P<answer>.*?)^```"
    r"|(?:^```python\n(?P<code>.*?)^```|^The script is \[examples/(?P<script>[\w.]+)\]\(\S+\)\.)"
    r"(?:\n\n```text\n(?P<output>.*?)^```)?)",
    re.DOTALL | re.MULTILINE,
)
NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")
VARYING = re.compile(r"^ *(gap|nodes|seconds|stored nodes|memory)  .*", re.MULTILINE)
TWO_GAPS = 2e-4  # each of two right answers may lie the default gap from the optimum


def printed(function, *arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        function(*arguments)
    return output.getvalue()


@cache
def example(name):
    """The names that a script in examples/ defines, and under "printed" its output."""
    names = {}
    output = printed(lambda: names.update(runpy.run_path(str(ROOT / "examples" / name))))
    return names | {"printed": output}


def steps(page):
    return [step for step in STEP.finditer(page.read_text(encoding="utf-8")) if not step["exempt"]]


def outputs(page):
    """Runs each step, and gives it with the name of its group that shows the output, and the true output."""
    names = {"__name__": "__main__"}
    for step in steps(page):
        if step["command"]:
            yield step, "answer", printed(main, shlex.split(step["command"]))
        elif step["script"]:
            yield step, "output", example(step["script"])["printed"]
        else:
            padding = "\n" * step.string.count("\n", 0, step.start("code"))  # so that a traceback has the page's lines
            yield step, "output", printed(exec, compile(padding + step["code"], str(page), "exec"), names)


def agrees(shown, output):
    """Whether the words are the same, and the numbers close. A last line of `...` stands for all that follows."""
    if shown.endswith("...\n"):
        kept = shown.count("\n") - 1
        shown, output = ("\n".join(text.split("\n")[:kept]) for text in (shown, output))
    ours, theirs = (NUMBER.split(VARYING.sub(r"\1", text)) for text in (shown, output))
    same_words = [part.split() for part in ours[::2]] == [part.split() for part in theirs[::2]]
    return same_words and all(map(_is_close, ours[1::2], theirs[1::2]))


def _is_close(shown, number):
    a, b = (float(text.replace(",", "")) for text in (shown, number))
    decimals = re.fullmatch(r".*\.(\d{2,})", shown)
    last_digit = 1.01 * 10.0 ** -len(decimals[1]) if decimals else float("," in shown)
    return abs(a - b) <= TWO_GAPS * abs(b) + last_digit
