"""Text for a stream that is not UTF-8, as redirected output on Windows is not."""

import codecs
import io
import sys

_HANDLER = "flowaudit-respell"
_PLAIN = {
    "β": "beta", "ρ": "rho", "κ": "kappa", "μ": "mu", "π": "pi", "λ": "lambda", "Δ": "d", "µ": "u",
    "√": "sqrt", "²": "^2", "³": "^3", "⁴": "^4", "⁶": "^6", "−": "-", "×": "x", "·": "*", "±": "+-",
    "≤": "<=", "≥": ">=", "≈": "~", "°": "deg", "½": "1/2", "─": "-", "–": "-", "…": "~", "\xa0": " ",
}  # fmt: skip


def _respell(error: UnicodeError) -> tuple[str, int]:
    """Symbols become words. A letter of a user's name becomes its escape, so that no two names print alike."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    plain = "".join(_PLAIN.get(character, character) for character in lacking)
    return plain.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error(_HANDLER, _respell)


def respelled(text: str, encoding: str) -> str:
    """
    >>> respelled("β at 60 °F", "cp1252"), respelled("β at 60 °F", "ascii")
    ('beta at 60 °F', 'beta at 60 degF')
    """
    return text.encode(encoding, _HANDLER).decode(encoding)


def respell_standard_streams() -> None:
    """So that nothing a command prints can fail for want of a character."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)
