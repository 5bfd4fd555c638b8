"""The types of meter: which signal each rests on, and how its flow is worked out step by step."""

from audit.meters.differential import Differential
from audit.meters.linear import LinearMeter
from audit.meters.protocol import MeterType, Step
from audit.meters.reported_only import ReportedOnly
from audit.physics.model import MeterRun

__all__ = ["MeterType", "Step", "type_of"]


def type_of(run: MeterRun) -> MeterType:
    if run.linear is not None:
        return LinearMeter(run, run.linear)
    return Differential(run) if run.has_dp else ReportedOnly(run)
