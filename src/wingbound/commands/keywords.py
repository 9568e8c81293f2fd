"""The keywords of the AMPL protocol: our options, other solvers' names for them, and those that are passed over."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any

from wingbound.commands import process
from wingbound.commands.flags import FLAGS, Flag, count
from wingbound.commands.foreign_keywords import BONMIN, COUENNE, COUENNE_FAMILIES, IPOPT
from wingbound.errors import OptionError
from wingbound.options import Options
from wingbound.report.text import printable
from wingbound.version import VERSION

KEYWORDS = FLAGS | {
    "duals": Flag(None, "", "1 waits for the duals and 0 leaves them out (default: if they come quickly)"),
    "objno": Flag(count, "K", "which objective to use; 0 for none (default 1)"),
    "version": Flag(None, "", "print the version"),
    "wantsol": Flag(count, "K", "without -AMPL, a sum: 1 writes the .sol file, 2 prints values, 4 duals, 8 no message"),
}
_OTHER_NAMES = {
    "time_limit": ("timelim", "timelimit", "lim:time"),
    "node_limit": ("nodelim", "nodelimit", "lim:nodes"),
    "solution_limit": ("sollimit", "lim:sol"),
    "gap": ("allowable_fraction_gap", "mipgap", "mip:gap"),
    "absolute_gap": ("allowable_gap", "mipgapabs", "absmipgap", "mip:gapabs"),
    "workers": ("threads", "tech:threads"),
    "progress": ("bb_log_level", "outlev", "tech:outlev"),
    "seed": ("random_generator_seed", "tech:seed"),
    "objno": ("obj:no",),
}
SYNONYMS = {theirs: ours for ours, names in _OTHER_NAMES.items() for theirs in names}
# How the others ask for the default.
_UNSET = {"solution_limit": 0, "cutoff": 1e100, "threads": 0, "tech:threads": 0, "random_generator_seed": -1}
_DEFAULTS = {"progress": True, "objno": 1, "wantsol": 0}
_STAGES = ("ipopt", "resto", "oa_decomposition", "pump_for_minlp", "milp_sub")  # prefixes of a solver's inner parts
_SWITCH_WORDS = dict.fromkeys(("1", "yes", "true", "on"), True) | dict.fromkeys(("0", "no", "false", "off"), False)
_PHRASE = re.compile(
    r"""\s*(version(?!\S|\s*=))|\s*([^\s=]+)(?:(?:\s*=\s*|\s+)(?:"([^"]*)"|'([^']*)'|([^\s=]+(?=\s|$)(?!\s*=))))?"""
)


def keyword_list() -> str:
    lines = {name: f"{flag.placeholder or '0|1'}: {flag.help}" for name, flag in KEYWORDS.items()}
    lines |= {theirs: f"another name for {ours}" for theirs, ours in SYNONYMS.items()}
    listed = (f"{name:23} {text}" for name, text in sorted(lines.items()))
    return "\n".join([*listed, "", "Other options of Bonmin, Couenne and Ipopt are ignored with a warning."])


def parse_keywords(texts: list[str], echo: bool = False) -> dict[str, Any]:
    """`key=value` and `key value`. The last of each counts, and `key=?` prints the value so far."""
    given: dict[str, Any] = {}
    for key, text in (pair for each in texts for pair in _pairs(each)):
        bare = re.sub(r"^(bonmin|couenne)\.", "", key.lower())
        name = SYNONYMS.get(bare, bare.replace("-", "_"))
        if name not in KEYWORDS:
            _pass_over(key)
        elif name == "version":
            print(f"Wingbound {VERSION}")
        elif text == "?":
            print(f"{key}={printable(_shown(name, given))}")
        else:
            value = _value(key, name, text, is_level=name == "progress" and bare != name)
            given[name] = None if value == _UNSET.get(bare, _UNSET.get(name)) else value
            if echo:
                print(printable(key if text is None else f"{key}={text}"))
    return given


def joined(words: list[str]) -> str:
    """The shell has split and unquoted the words, so a value with a space or an equals sign is quoted again."""
    return " ".join(re.sub(r"""^([\w.:-]+=)([^"']*[\s=][^"']*)$""", r'\1"\2"', word) for word in words)


def _pass_over(key: str) -> None:
    *prefixes, word = key.lower().split(".")
    owners = {"Ipopt": word in IPOPT, "Bonmin": word in BONMIN}
    owners["Couenne"] = word in COUENNE or word.startswith(COUENNE_FAMILIES)
    owner = next((name for name, has_it in owners.items() if has_it), None)
    near = get_close_matches(word, [*KEYWORDS, *SYNONYMS, *([] if owner else BONMIN | IPOPT | COUENNE)], 1, 0.8)
    if prefixes[:1] in (["bonmin"], ["couenne"]):  # their options vary with the build
        hint = f" (did you mean {near[0]}?)" if near and not owner else ""
        process.complain(f"warning: {key} is {owner or prefixes[0].title()}'s own, and is ignored{hint}")
    elif owner and set(prefixes) <= set(_STAGES):
        hint = "; time_limit limits the solve" if word in ("max_cpu_time", "max_wall_time") else ""
        process.complain(f"warning: {key} is {owner}'s own, and is ignored{hint}")
    else:
        hint = f"did you mean {near[0]}? " if near else ""
        raise OptionError(f"unknown keyword {key!r}; {hint}`wingbound -=` lists them")


def _shown(name: str, given: dict[str, Any]) -> str:
    value = given.get(name)
    if value is None:
        value = _DEFAULTS.get(name, getattr(Options, name, "auto"))
    return "none" if value is None else f"{value:.15g}" if isinstance(value, int | float) else str(value)


def _pairs(text: str) -> Iterator[tuple[str, str | None]]:
    position, text = 0, text.rstrip()
    while position < len(text):
        phrase = _PHRASE.match(text, position)
        if phrase is None:
            raise OptionError(f"expected key=value in {text!r}")
        yield phrase[1] or phrase[2], next((part for part in phrase.groups()[2:] if part is not None), None)
        position = phrase.end()


def _value(key: str, name: str, text: str | None, is_level: bool) -> object:
    parse = KEYWORDS[name].parse
    try:
        if is_level:
            return int(text or "1") > 0
        if parse is None:
            return _SWITCH_WORDS[(text or "1").lower()]
        if text is not None:
            return parse(text)
    except (KeyError, ValueError):
        raise OptionError(f"{key} must be {'a number' if parse or is_level else '0 or 1'}, not {text!r}") from None
    raise OptionError(f"{key} needs a value")
