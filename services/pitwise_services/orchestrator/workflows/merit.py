import math

from pitwise.v1.audit_pb2 import Audit


def merit(plan: Audit) -> tuple[float, float]:
    """Orders feasible plans: by how near they come to `mining.width_target`, and then by NPV."""
    return plan.width_satisfied if plan.short_of_width else math.inf, plan.npv
