"""A line of the benchmarks' table."""

from dataclasses import dataclass

HEADING = "| Measure | flowaudit | Beside | Result | Target |\n|---|---|---|---|---|"


@dataclass(frozen=True)
class Figure:
    """`form` prints the result and its target. One with neither limit is only for information."""

    measure: str
    ours: str
    peer: str
    result: float
    form: str = "{:.3g} times"
    least: float | None = None
    most: float | None = None

    @property
    def missed(self) -> bool:
        too_low = self.least is not None and self.result < self.least
        return too_low or (self.most is not None and self.result > self.most)

    def __str__(self) -> str:
        limits = {"at least": self.least, "at most": self.most}
        target = [
            f"{words} {self.form.format(limit)}" for words, limit in limits.items() if limit is not None
        ]
        verdict = ", ".join([*target, *(["**missed**"] if self.missed else [])])
        return f"| {self.measure} | {self.ours} | {self.peer} | {self.form.format(self.result)} | {verdict} |"


def require(condition: bool, fault: str) -> None:
    if not condition:
        raise SystemExit(f"The figure would be void: {fault}.")
