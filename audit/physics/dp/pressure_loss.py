"""The pressure that a meter loses for good."""

import numpy as np

from audit.arrays import Floats
from audit.physics.dp.discharge import design_of, fitted
from audit.physics.model import Flow, MeterRun
from audit.physics.numerics.chunking import Values


def permanent_loss(run: MeterRun, dp_pa: Floats, flow: Flow) -> Floats:
    """In Pa: zero with no flow, and NaN for a generic element that has no calibrated loss ratio.

    With C the discharge coefficient and β the diameter ratio, the loss over the dp is:

        orifice, nozzle   (√(1 − β⁴ (1 − C²)) − C β²) / (√(1 − β⁴ (1 − C²)) + C β²)     ISO 5167-2 and -3
        cone              1.09 − 0.813 β                                                ISO 5167-5
        wedge             1.09 − 0.79 β                                                 ISO 5167-6
    """
    with np.errstate(all="ignore"):
        return np.where(flow.mass_kg_s > 0, dp_pa * _loss_ratio(run, flow), flow.mass_kg_s)


def _loss_ratio(run: MeterRun, flow: Flow) -> Values:
    beta = flow.beta
    if (calibrated := run.dp_element.calibration.plr) is not None:
        return fitted(calibrated).at(flow.reynolds)
    match design_of(run.dp_element):
        case "orifice" | "eccentric-orifice" | "isa-1932" | "long-radius":
            root = np.sqrt(1 - beta**4 * (1 - flow.cd**2))
            return (root - flow.cd * beta**2) / (root + flow.cd * beta**2)
        case "cone":
            return 1.09 - 0.813 * beta
        case "wedge":
            return 1.09 - 0.79 * beta
        case "generic":
            return np.nan
    return venturi_loss_ratio(beta)


def venturi_loss_ratio(beta: Values) -> Values:
    """An estimate for a 15° diffuser, which can be a fifth out."""
    return 0.436 - 0.86 * beta + 0.59 * beta**2
