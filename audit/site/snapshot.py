"""Sites and meters to and from JSON, as the store and evidence bundles keep them.

Equal settings give equal text, and the round trip is exact. A field that the text lacks takes its default
and one that this release does not know is ignored, so that fields can be added.
"""

import json
from datetime import date
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from audit.errors import AuditError
from audit.site.model import Meter, Site


def site_to_json(site: Site) -> str:
    return _dump(_adapter(Site).dump_python(site) | {"path": site.path.as_posix()})


def site_from_json(text: str | bytes) -> Site:
    return _parse(Site, text)


def meter_to_json(meter: Meter) -> str:
    return _dump(_adapter(Meter).dump_python(meter))


def meter_from_json(text: str | bytes) -> Meter:
    return _parse(Meter, text)


@cache
def _adapter(model: type) -> TypeAdapter[Any]:
    return TypeAdapter(model)


def _dump(fields: dict[str, Any]) -> str:
    return json.dumps(
        fields,
        sort_keys=True,
        separators=(",", ":"),
        ensure_ascii=False,
        allow_nan=False,
        default=date.isoformat,
    )


def _parse(model: type, text: str | bytes) -> Any:
    try:
        return _adapter(model).validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the text"
        raise AuditError(f"The stored settings are damaged ({place}: {first['msg']}).") from None
