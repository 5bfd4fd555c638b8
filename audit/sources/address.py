"""Where a source's database is, and which parts of that must never be shown."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, unquote_plus

from audit.errors import AuditError
from audit.site.model import Source

_AFTER_USER = re.compile(r"://[^:/]*:(.*)@", re.DOTALL)
_AS_PARAMETER = r"(?i)(?:pwd|pass(?:word|wd|phrase)?|secret|token|key)\s*=\s*(\{{.*?\}}|[^{}]+)"


class SourceError(AuditError):
    """Something could not be fetched. The message is the cause, with no password in it."""


class SourceRefusedError(SourceError):
    """A source that cannot even be tried, until the user has mended its settings or installed something."""


@dataclass(frozen=True)
class Address:
    """`place` is what messages call the URL, and `folder` is where a relative path starts."""

    url: str = field(repr=False)
    place: str
    folder: Path

    def without_secrets(self, text: str) -> str:
        """
        >>> Address("mssql://me:p%40ss@host/db?token=abc", "", Path()).without_secrets("p@ss or abc is wrong")
        '*** or *** is wrong'
        """
        found = {self.url, *_AFTER_USER.findall(self.url), *re.findall(_AS_PARAMETER.format("&"), self.url)}
        found.update(re.findall(_AS_PARAMETER.format(";&"), unquote_plus(self.url)))
        secrets = {
            form for each in found for form in (each, unquote(each), unquote_plus(each), each.strip("{}"))
        }
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            text = text.replace(secret, "***")
        return text


def address_of(source: Source, folder: Path) -> Address:
    if source.url_env is None:
        return Address(source.url or "", "its url", folder)
    place = f"the environment variable {source.url_env}"
    # `set NAME="..."` keeps its quotes on Windows.
    url = os.environ.get(source.url_env, "").strip().strip("\"'")
    if not url:
        raise SourceRefusedError(
            f"{place} is not set. Set it to the database's URL, for the account that runs flowaudit."
        )
    if any("@" in password for password in _AFTER_USER.findall(url)):
        # The rest of the password would be taken for the server's name, and sent to a name server.
        raise SourceRefusedError(f"{place} has more than one @. Write an @ in the password as %40.")
    return Address(url, place, folder)
