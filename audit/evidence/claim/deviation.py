"""One deviation as a bundle puts it: its finding, causes and claim, and its part in the period."""

from dataclasses import dataclass

from audit.evidence.claim.amounts import Amount, Entry, Row


@dataclass(frozen=True)
class Deviation:
    """A finding of a difference. `claim` is its row of `claims`, and `causes` are its episode's rows, best first.

    `whole` is all of it and `inside` its part in the period, as reported less recomputed. `owed` is what of that
    part is to be corrected, as the `invoiced` figure less the other. `held_back` takes its place where the side is
    undecided, and others that are decided matter more. `undivided` says that some of it lies in reported periods
    that the period's edge may cut.
    """

    finding: Row
    claim: Row | None
    causes: list[Row]
    whole: Amount
    compared_sm3: float | None
    inside: Amount
    owed: list[Entry]
    undivided: bool
    invoiced: str = "reported"
    held_back: Amount | None = None

    @property
    def start_us(self) -> int:
        return int(self.finding["start_utc"])

    @property
    def end_us(self) -> int:
        return int(self.finding["end_utc"])

    @property
    def of_energy(self) -> bool:
        """Whether the volumes agree, and the heating value is what differs."""
        return quantity_of(self.finding) == "energy" and not self.whole.sm3

    @property
    def wrong_side(self) -> str:
        return str(self.finding["wrong_side"] or "undecided")

    @property
    def is_inferred(self) -> bool:
        return bool(self.finding["energy_basis"] != "reported")

    @property
    def side_reason(self) -> str:
        return str((self.causes and self.causes[0]["side_reason"]) or "")

    @property
    def energy_share(self) -> float | None:
        compared_mj = self.causes and self.causes[0]["compared_mj"]
        return self.whole.mj / compared_mj if compared_mj and self.whole.mj is not None else None

    @property
    def share(self) -> float | None:
        if self.of_energy:
            return self.energy_share
        return self.whole.sm3 / self.compared_sm3 if self.compared_sm3 else None

    @property
    def best(self) -> list[Row]:
        return [row for row in self.causes if row["rank"] == 1 and row["cause"] != "unexplained"]

    @property
    def is_explained(self) -> bool:
        """Whether its best cause is worth a first page: an unproved one must leave less than half the error."""
        if not self.best or self.verdict == "confirmed":
            return bool(self.best)
        return (self.causes[0]["scatter_pct"] or 0.0) < 100 * abs(self.share or 0.0) / 2

    @property
    def verdict(self) -> str:
        return str(self.causes[0]["verdict"]) if self.causes else "unexplained"

    @property
    def is_due(self) -> bool:
        return is_due(self.finding, self.claim)

    @property
    def claimed(self) -> Amount:
        return Amount.total(entry.amount for entry in self.owed)


def quantity_of(finding: Row) -> str:
    return "energy" if finding["subject"] == "energy" else "volume"


def is_due(finding: Row, claim: Row | None) -> bool:
    """With no terms of correction, whatever is beyond the tolerance is put forward, unless the invoice was right."""
    return finding["stake"] != "none" and (claim is None or bool(claim["due"]))
