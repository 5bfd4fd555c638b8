"""A few of a month's points, from which any smooth function of the flow's conditions can be had at all of them."""

from dataclasses import dataclass

import numpy as np

from audit.arrays import Floats, Ints, Mask
from audit.physics.model import Flow, Inputs

# Fewer points than this are all worked out.
_FEWEST_POINTS = 64
# Points beyond those that a fit needs, which show how well it holds.
_CHECKS = 10
# The flow equations are sums of about these powers of the signal, and of its logarithm.
_POWERS = np.array([-1.0, -0.5, -0.25, 0.25, 0.5, 1.0, 2.0])[:, None]
# A function that the others give to within this share of its size is left out.
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True, eq=False)
class Nodes:
    """`terms` has the value of each function at every point. The last `idle` of `points` have no flow."""

    points: Ints
    idle: int
    terms: Floats
    to_terms: Floats
    to_misfit: Floats

    def fit(self, amounts: Floats, own: Floats) -> tuple[Floats, Floats]:
        """For each row of amounts at the nodes, the terms of its excess over `own` as a share, and their error.

        Flow at a point that has none of its own cannot be carried anywhere, so its error is infinite.
        """
        count = len(self.points) - self.idle
        excess = amounts[:, :count] / own[:count] - 1
        errors = np.sqrt(((excess @ self.to_misfit) ** 2).sum(axis=1) / _CHECKS) / (1 + excess.mean(axis=1))
        errors[amounts[:, count:].any(axis=1)] = np.inf
        return excess @ self.to_terms, np.where(np.isnan(errors), 0.0, errors)


def choose_nodes(inputs: Inputs, flow: Flow, flowing: Mask) -> Nodes | None:
    """None where there are too few points to gain by it."""
    used = np.flatnonzero(flowing)
    if len(used) < _FEWEST_POINTS:
        return None
    signal = inputs.dp_pa if inputs.indicated is None else inputs.indicated
    others = [
        flow.base_density_kg_m3,
        *(inputs.live[key] for key in ("density", "viscosity") if key in inputs.live),
    ]
    raw = _functions(
        signal[used], inputs.pressure_pa[used], inputs.temperature_k[used], [each[used] for each in others]
    )
    own, pivots = _eliminated(raw)
    checks = (np.arange(_CHECKS) * 2 + 1) * len(used) // (2 * _CHECKS)
    chosen = np.concatenate([pivots, checks])
    at_nodes = own[:, chosen]
    to_terms = np.linalg.solve(at_nodes @ at_nodes.T, at_nodes).T.astype(np.float64)
    terms = np.zeros((len(own), len(signal)))
    terms[:, used] = own
    idle = np.flatnonzero(~flowing & ~np.isnan(signal))
    highest = idle[np.argsort(signal[idle])[-1:]]
    points = np.concatenate([used[chosen], highest])
    return Nodes(points, len(highest), terms, to_terms, np.eye(len(chosen)) - to_terms @ at_nodes)


def _functions(signal: Floats, pressure: Floats, temperature: Floats, others: list[Floats]) -> Floats:
    """Rows of equal size, the first of them constant."""
    u = np.log(signal)
    u -= u.mean()
    powers = np.exp(_POWERS * u)
    p, t, *rest = (_centred(each) for each in (pressure, temperature, *others))
    falling, rising = powers[1], powers[-2]
    crossed = [each * by for each in (p, t) for by in (1.0, u, falling, rising, p * p, t * t)]
    rows = [np.ones(len(u)), u, *powers, *crossed, p * p, p * t, t * t, p * p * rising, p * t * rising]
    rows += [each * by for each in rest if each.any() for by in (1.0, u, p, t, each)]
    found = np.array(rows)
    return found / np.maximum(np.abs(found).max(axis=1, keepdims=True), 1e-300)


def _centred(values: Floats) -> Floats:
    """Zeros for a value that is unknown or does not vary."""
    logs = np.log(values)
    logs -= logs.mean()
    return logs if np.abs(logs).max() > 1e-9 else np.zeros(len(logs))


def _eliminated(rows: Floats) -> tuple[Floats, Ints]:
    """Functions that span the same as these, and the point that tells most of each, by Gaussian elimination."""
    terms, points = [], []
    for place, row in enumerate(rows):
        point = int(np.abs(row).argmax())
        if abs(row[point]) > _NEGLIGIBLE:
            row /= row[point]
            rows[place + 1 :] -= rows[place + 1 :, point, None] * row
            terms.append(row)
            points.append(point)
    return np.array(terms), np.array(points)
