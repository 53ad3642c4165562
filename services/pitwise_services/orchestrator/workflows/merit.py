from pitwise.v1.audit_pb2 import Audit


def merit(plan: Audit) -> tuple[bool, float]:
    """Orders feasible plans. One that meets `mining.width_target` beats any that does not."""
    return not plan.short_of_width, plan.npv
