"""Every public table. A table that is not listed here is private to the store."""

from audit.tables import causes, diagnostics, findings, installation, records, volumes

PUBLIC = {
    table.name: table
    for table in (
        volumes.SAMPLES,
        volumes.HOURLY,
        volumes.DAILY,
        volumes.MONTHLY,
        volumes.UNCERTAINTY,
        volumes.CORRECTIONS,
        findings.FINDINGS,
        findings.CLAIMS,
        findings.BALANCES,
        installation.INSTALLATION,
        diagnostics.DIAGNOSTICS,
        causes.CAUSES,
        causes.BRIDGE,
        causes.EDITIONS,
        records.ADJUSTMENTS,
        records.METERS,
        records.INPUTS,
        records.RUNS,
        records.CLOSINGS,
        records.ACKNOWLEDGEMENTS,
        records.VALIDATIONS,
    )
}
