"""The directions in which packages may import each other."""

import ast
from collections import Counter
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


def reaches(importer, imported):
    assert within(importer) and within(imported)
    return sorted(reached_from(within(importer)) & within(imported))


@pytest.mark.parametrize("package", ["pitwise", "pitwise_core", "pitwise_solver"])
def test_shared_code_imports_no_service(package):
    assert not reaches(package, "pitwise_services")


@pytest.mark.parametrize("service", sorted(SERVICES))
def test_no_service_imports_another(service):
    own = within(f"pitwise_services.{service}")
    assert reached_from(own) & within("pitwise_services") <= own | {"pitwise_services"}


@pytest.mark.parametrize(
    "package", ["pitwise", "pitwise_core", "pitwise_services.audit", "pitwise_services.orchestrator"]
)
def test_only_the_solving_workers_import_the_solver(package):
    assert set(reaches(package, "pitwise_solver")) <= {"pitwise_solver"}  # Its empty root, to hash its code.


def test_the_solver_knows_no_contract_and_no_store():
    for package in ("pitwise_core.hosting", "pitwise_core.storage", "pitwise._client"):
        assert not reaches("pitwise_solver", package)


def test_the_audit_shares_no_valuation():
    assert not reaches("pitwise_services.audit", "pitwise_core.mine.valuation")


def test_only_one_module_calls_highs():
    callers = [name for name, path in MODULES.items() if "import highspy" in path.read_text(encoding="utf-8")]
    assert callers == ["pitwise_solver.lp"]


def test_no_two_classes_share_a_name():
    written = (path for name, path in MODULES.items() if not name.startswith("pitwise.v1"))
    statements = (node for path in written for node in ast.parse(path.read_text(encoding="utf-8")).body)
    names = Counter(node.name for node in statements if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []
