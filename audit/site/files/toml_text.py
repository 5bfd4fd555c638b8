"""The text of a site file to plain tables, with a message that names the cause where it is not TOML."""

import json
import re
import tomllib
from typing import Any

from audit.errors import Problem, SettingsError

MAX_CHARACTERS = 16_000_000
MAX_DEPTH = 16

_OPENING_QUOTES, _CLOSING_QUOTES = "“„”‘", "”“’"
_ODD_SPACES = "\u00a0\u2007\u202f\u2009\u200b\ufeff"
# Strings and comments come first, so that the later branches see only what lies outside them.
_TOKEN = re.compile(
    r'(?P<kept>"""(?s:.*?)(?:"""|\Z)|\'\'\'(?s:.*?)(?:\'\'\'|\Z)|\'[^\'\n]*\'?|\#[^\n]*)'
    r'|(?P<string>"(?:[^"\\\n]|\\.)*"?)'
    rf"|[{_OPENING_QUOTES}](?P<smart>[^{_CLOSING_QUOTES}\n]{{0,500}})[{_CLOSING_QUOTES}]"
    rf"|(?P<space>[{_ODD_SPACES}])"
    r"|(?P<bracket>[\[\]{}])"
    r"|(?P<dots>\.(?:[\w \t-]*\.){16})"
)
_PATH_KEY = re.compile(r"\b(?:path|file|meters_file|analyses|rules|suites)\s*=\s*(?:\[[^\]=]*)?$")
_POSITION = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)")


def parse(text: str, name: str) -> dict[str, Any]:
    if len(text) > MAX_CHARACTERS:
        raise _refusal(
            name, f"is longer than {MAX_CHARACTERS:,} characters. Put the meters in a meters_file."
        )
    text = _mended(re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff")), name)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise _syntax_error(str(error), text, name) from None


def quoted(text: str) -> str:
    """Text as a TOML string. JSON's escapes are TOML's too, but JSON leaves DEL bare."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _mended(text: str, name: str) -> str:
    """Undo what word processors and Windows paths do to TOML, and refuse nesting that no site file needs."""
    depth = 0

    def mend(token: re.Match[str]) -> str:
        nonlocal depth
        if token["bracket"]:
            depth = max(0, depth + (1 if token["bracket"] in "[{" else -1))
        if depth > MAX_DEPTH or token["dots"]:
            line = text.count("\n", 0, token.start()) + 1
            raise _refusal(
                f"{name}, line {line}", f"is nested more than {MAX_DEPTH} deep. Check the brackets."
            )
        if token["smart"] is not None:
            return '"' + token["smart"].replace("\\", "\\\\").replace('"', '\\"') + '"'
        if (
            token["string"]
            and "\\" in token[0]
            and _PATH_KEY.search(text[max(0, token.start() - 300) : token.start()])
        ):
            return re.sub(r"\\\\?", "/", re.sub(r'^"\\\\(?!\\)', '"//', token[0]))
        return " " if token["space"] else token[0]

    return _TOKEN.sub(mend, text)


def _syntax_error(reason: str, text: str, name: str) -> SettingsError:
    position = _POSITION.search(reason)
    lines = text.rstrip("\n").split("\n")
    number = min(int(position[1]) if position and position[1] else len(lines), len(lines))
    line = lines[number - 1].strip()[:200]
    reason = _POSITION.sub("", reason)[:200]
    return _refusal(
        f"{name}, line {number}", f"this is not valid TOML ({reason}): {line}\n  {_remedy(reason, line)}"
    )


def _remedy(reason: str, line: str) -> str:
    signs = (
        (r"[“”„‘’]", line, 'Replace the curly quotes with straight ones (").'),
        (r"overwrite|twice|Duplicate", reason, "Keep one of the two. Start each meter with [[meters]]."),
        (r"Unescaped|hex value|Unicode", reason, "Put text that has a backslash in single quotes."),
        (r"^```", line, "This line marks an example off in a document. Remove it."),
        (r"C6\+\s*=", line, 'Put this name in quotes: "C6+" = 0.1.'),
        (r"=\s*\d+,\d+", line, "Write numbers with a decimal point, not a comma."),
        (r"=\s*(True|False|TRUE|FALSE)\b", line, "Write true and false in lower case."),
        (r"=\s*\d{4}-\d\d-\d\d", line, "Write a time in full, like 2026-03-14T10:30:00."),
        (r"=\s*\d+[/.]\d+[/.]\d+", line, "Write a day like 2026-03-14."),
        (r'""\w|\d""', line, 'Write inches as in, or put the text in single quotes: \'"WC\'.'),
        (r"\{[^}]*$", line, "Keep a { ... } table on one line, with no comma at its end."),
        (r"=\s*[^\"'\[{\s]", line, 'Put text, and any number with a unit, in double quotes: "2.000 in".'),
    )  # fmt: skip
    fallback = "Each line is key = value or a [heading]; check its quotes, commas and brackets."
    return next((remedy for sign, where, remedy in signs if re.search(sign, where)), fallback)


def _refusal(place: str, message: str) -> SettingsError:
    return SettingsError([Problem(place, message)])
