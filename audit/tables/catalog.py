"""Every public table. A table that is in no module's PUBLIC_TABLES is private to the store."""

from audit.tables import accounts, causes, diagnostics, findings, installation, records, systems, volumes

PUBLIC = {
    table.name: table
    for module in (volumes, findings, systems, installation, diagnostics, causes, accounts, records)
    for table in module.PUBLIC_TABLES
}

# Too long to hold for all of a fleet's meters at once, and to keep twice. A month of each is several files.
BULKY = (volumes.SAMPLES.name, volumes.HOURLY.name, diagnostics.DIAGNOSTICS.name)
