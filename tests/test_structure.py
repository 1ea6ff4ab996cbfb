"""Rules on the source's structure that a newcomer relies on."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
TREES = {
    path.relative_to(ROOT).with_suffix("").parts: ast.parse(path.read_text(encoding="utf-8"))
    for marker in ROOT.glob("*/py.typed")
    for path in marker.parent.rglob("*.py")
}


def imported_modules(module):
    """Those of Wearline that a module imports anywhere, also inside a function or only for its types."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*module[: len(module) - node.level], *filter(None, (node.module or "").split(".")))
            for alias in node.names:
                candidates = base, (*base, alias.name), (*base, alias.name, "__init__"), (*base, "__init__")
                yield next(one for one in candidates if one in TREES)


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for module, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append("/".join(module))
    assert {name: where for name, where in places.items() if len(where) > 1} == {}


def test_no_modules_import_each_other_in_a_circle():
    order = TopologicalSorter({module: set(imported_modules(module)) for module in TREES}).static_order()
    assert set(order) == set(TREES)


def test_every_package_is_installed():
    listed = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    packages = {".".join(("wearline", *module[:-1])) for module in TREES}
    assert {package for package in packages if f'    "{package}",\n' not in listed} == set()
