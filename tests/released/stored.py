"""Every name that stores and bundles are written with.

Dataclass fields are the storage format: a field that the stored text lacks takes its default, so renaming one
would open an old store without complaint, and with the wrong settings.
"""

import dataclasses
import pkgutil
import typing
from importlib import import_module

import audit
from audit.archive.catalogue import SourceVersion
from audit.engine.incremental.change_reasons import Basis
from audit.evidence.bundle.manifest import Index, Manifest
from audit.physics.model import COMPONENTS
from audit.readings import Quality
from audit.site.model import Site
from audit.store.manifest import Commit, Entry
from audit.tables.catalog import PUBLIC
from audit.tables.table import Table

DOCUMENTS = {
    "site": Site,
    "catalogue": SourceVersion,
    "basis": Basis,
    "commit": Commit,
    "bundle-manifest": Manifest,
    "bundle-index": Index,
}
# These import Great Expectations, or run the command.
_NOT_IMPORTED = ("audit.__main__", "audit.validation")


def fields(kind, path, within=()):
    """Each field by its path from the document, so that classes can be renamed and moved."""
    if dataclasses.is_dataclass(kind) and kind not in within:
        hints = typing.get_type_hints(kind)
        for each in dataclasses.fields(kind):
            yield "stored", path, each.name
            yield from fields(hints[each.name], f"{path}/{each.name}", (*within, kind))
    elif typing.get_origin(kind) is typing.Literal:
        yield from (("stored", path, f"={value}") for value in typing.get_args(kind))
    else:
        for inner in typing.get_args(kind):
            yield from fields(inner, path, within)


def private_tables():
    for module in pkgutil.walk_packages(audit.__path__, "audit."):
        if not module.name.startswith(_NOT_IMPORTED):
            for table in vars(import_module(module.name)).values():
                if isinstance(table, Table) and table.name not in PUBLIC:
                    yield from (("stored", f"table/{table.name}", name) for name in table.schema)


def positions():
    """What is stored by its place or its number, not by its name."""
    yield from (("stored", "composition", f"{name}@{place}") for place, name in enumerate(COMPONENTS))
    yield from (("stored", "manifest-entry", f"{name}@{place}") for place, name in enumerate(Entry._fields))
    yield from (("stored", "quality", f"{each.name}@{each.value}") for each in Quality)


def stored_names():
    for name, kind in DOCUMENTS.items():
        yield from fields(kind, name)
    yield from private_tables()
    yield from positions()
