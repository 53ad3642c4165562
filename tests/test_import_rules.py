"""The three rules that keep the services apart."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
MODULES = {
    ".".join(path.relative_to(ROOT / top).with_suffix("").parts).removesuffix(".__init__"): path
    for top in ("shared", "services")
    for path in (ROOT / top).rglob("*.py")
}
# The command line is a client. It also writes the examples, which lie beside the readers that they exercise.
SERVICES = {name.split(".")[1] for name in MODULES if name.startswith("pitwise_services.")} - {"cli"}


def imports_of(module):
    package = module if MODULES[module].name == "__init__.py" else module.rpartition(".")[0]
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = [package.rsplit(".", node.level - 1)[0]] if node.level else []
            origin = ".".join(filter(None, [*base, node.module]))
            names |= {origin, *(f"{origin}.{alias.name}" for alias in node.names)}
    return names & MODULES.keys()


def within(package):
    return {name for name in MODULES if f"{name}.".startswith(f"{package}.")}


def reached_from(modules):
    reached, frontier = set(), set(modules)
    while frontier:
        reached |= frontier
        frontier = set().union(*map(imports_of, frontier)) - reached
    return reached


def test_shared_code_imports_no_service():
    assert not reached_from(within("pitwise")) & within("pitwise_services")


@pytest.mark.parametrize("service", sorted(SERVICES))
def test_no_service_imports_another(service):
    own = within(f"pitwise_services.{service}")
    assert reached_from(own) & within("pitwise_services") <= own | {"pitwise_services"}


def test_the_audit_shares_no_valuation_arcs_or_solver():
    solving = ("_valuation", "_closure", "_graph", "_windows", "_bz", "_linear")
    assert all(within(f"pitwise.{name}") for name in solving)
    reached = reached_from(within("pitwise_services.audit"))
    assert not [name for name in solving if reached & within(f"pitwise.{name}")]
