"""The two inputs that a site file writes as tables and a case writes on one line."""

import re

from audit.physics.model import COMPONENTS, Coefficient

_LONGEST = 2000
_BETWEEN_AMOUNTS = re.compile(r"[;\n]|,(?=\s*[^\d\s])|(?<=[\d%])\s+(?=[A-Za-z])")
_AMOUNT = re.compile(r"(.+?)\s*[=:\s]\s*([-+.,\deE]+)\s*%?")
_PLUS_OR_MINUS = re.compile(r"±|\+/?-")


def read_composition(text: str) -> dict[str, str]:
    """
    >>> read_composition("C1=95, C2: 3,5 %; N2 1.5")
    {'C1': '95', 'C2': '3,5', 'N2': '1.5'}
    """
    if len(text) > _LONGEST:
        raise ValueError(f"this is longer than {_LONGEST:,} characters. List each component once.")
    amounts: dict[str, str] = {}
    for part in filter(None, (part.strip(" ,{}\t\r") for part in _BETWEEN_AMOUNTS.split(text))):
        match = _AMOUNT.fullmatch(" ".join(part.split()))
        if match is None:
            raise ValueError(f'"{part}" is not a component and its share. Write it like "C1=95, C2=3, N2=2".')
        if match[1] in amounts:
            raise ValueError(f"{match[1]} is listed twice. Keep one.")
        amounts[match[1]] = match[2]
    return amounts


def write_composition(fractions: tuple[float, ...]) -> str:
    pairs = zip(COMPONENTS, fractions, strict=False)
    return ", ".join(f"{name}={100 * share:.13g}" for name, share in pairs if share)


def read_coefficient(text: str) -> dict[str, str]:
    """
    >>> read_coefficient("0.6 +- 1 %; slope=0.002")
    {'value': '0.6', 'uncertainty': '1 %', 'slope': '0.002'}
    """
    first, *others = text.split(";")
    stated = _PLUS_OR_MINUS.split(first)
    if len(stated) != 2:
        raise ValueError('this needs its value and its uncertainty. Write it like "0.605 +- 0.5 %".')
    keys = {"value": stated[0].strip(), "uncertainty": stated[1].strip()}
    for other in filter(str.strip, others):
        key, _, value = other.partition("=")
        keys[key.strip()] = value.strip()
    return keys


def write_coefficient(coefficient: Coefficient) -> str:
    parts = [f"{coefficient.value!r} +- {100 * coefficient.uncertainty:.13g} %"]
    if coefficient.slope:
        parts += [f"slope={coefficient.slope!r}", f"exponent={coefficient.exponent!r}"]
    if coefficient.reynolds_range:
        parts.append("reynolds_range={!r} to {!r}".format(*coefficient.reynolds_range))
    return "; ".join(parts)
