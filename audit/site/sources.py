"""The `[[sources]]` entries: databases that `flowaudit pull` reads."""

import posixpath
import re
from urllib.parse import unquote_plus

from audit.site.keys.schema import SourceKeys
from audit.site.model import Source
from audit.site.problems import Place

_PASSWORD = re.compile(r"://[^/@:]*:.*@|(?:pwd|pass(?:word|wd)?|secret|token)\s*=", re.IGNORECASE)


def build_sources(tables: list[SourceKeys], place: Place) -> tuple[Source, ...]:
    sources: list[Source] = []
    for keys, at in place.numbered("sources", tables):
        _check(keys, at)
        source = Source(
            name=keys.get("name", ""),
            to=keys.get("to", ""),
            url=keys.get("url"),
            url_env=keys.get("url_env"),
            query=keys.get("query"),
            preset=keys.get("preset"),
            tags=tuple(keys.get("tags", ())),
            first_day=keys.get("from"),
            refetch_days=keys.get("refetch_days", Source.refetch_days),
            timeout_s=keys.get("timeout", Source.timeout_s),
            timezone=keys.get("timezone", Source.timezone),
            bind=keys.get("bind", Source.bind),
        )
        if any(other.name == source.name for other in sources):
            at.refuse("name", f'another source is called "{source.name}". Give each its own name.')
        if any(_folder(other) == _folder(source) for other in sources):
            at.refuse("to", "another source writes to this folder. Give each its own.")
        sources.append(source)
    return tuple(sources)


def _folder(source: Source) -> str:
    return posixpath.normpath(source.to).casefold()


def _check(keys: SourceKeys, place: Place) -> None:
    """No message repeats a URL, or what stands in place of a variable's name."""
    for key, example in (("name", '"historian"'), ("to", '"exports/historian"')):
        if key not in keys:
            place.refuse(key, f"this is missing. Add it, like {key} = {example}.")
    for first, second, example in (
        ("url_env", "url", 'url_env = "HISTORIAN_URL"'),
        ("query", "preset", 'a query, or preset = "ignition"'),
    ):
        if first in keys and second in keys:
            place.refuse(second, f"{first} is given too, and there can be only one. Keep either.")
        elif first not in keys and second not in keys:
            place.refuse(first, f"this is missing. Add {example}.", unless=(place.prefix + second,))
    if "url" in keys and (_PASSWORD.search(keys["url"]) or _PASSWORD.search(unquote_plus(keys["url"]))):
        place.refuse(
            "url",
            "this holds a password, and the site's settings are saved with its results. Put the whole URL in "
            'an environment variable, and name that: url_env = "HISTORIAN_URL".',
        )
    if "url_env" in keys and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", keys["url_env"]):
        message = 'this should be the name of an environment variable, like "HISTORIAN_URL", not its value.'
        place.refuse("url_env", message)
    if "query" in keys and not all(re.search(rf"(?<!:):{end}\b", keys["query"]) for end in ("start", "end")):
        place.refuse("query", "this must limit its times by both ends: WHERE ts >= :start AND ts < :end.")
    if "tags" in keys and "query" in keys:
        place.refuse("tags", "only a preset uses this. Choose the tags in the query itself.")
