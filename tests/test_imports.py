"""Which module may import which."""

import ast
import graphlib
import re
from importlib.util import resolve_name
from pathlib import Path

import fastlk

PACKAGE = Path(fastlk.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}

# From the top down. A module may import from its own row and from those below it.
LAYERS = [
    "__main__ cli",
    "__init__ _warmup",
    "tones batch arrays points radar shared modes paper _echoes _guarantee",
    "lines planning results scenes scoring _aircraft _imaging",
    "_input",
    "_geometry",
    "_solve",
    "_results",
    "kernels.signals kernels.engine kernels.geometries kernels.paper kernels.loading "
    "kernels.channels kernels.modes kernels.channel_loading",
    "kernels.report",
    "kernels.audit",
    "kernels.register",
    "kernels.refine",
    "kernels.subtract",
    "kernels.detect",
    "kernels.spectrum",
    "kernels.layout kernels.laying_out kernels.damping",
    "kernels.numerics",
    "kernels.records kernels.compiler kernels",
    "files _doubts",
]


def layer(module):
    name = re.match(r"fastlk\.?(kernels\.\w+|\w*)", module)[1] or "__init__"
    return next(row for row, names in enumerate(LAYERS) if name in names.split())


def imports(module):
    """Return the package's modules that one imports, even lazily or for types alone."""
    path, found = SOURCES[module], set()
    home = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), home)
            names = (f"{source}.{alias.name}" for alias in node.names)
            found |= {name if name in SOURCES else source for name in names}
    return found & SOURCES.keys()


def test_kernels_import_nothing_above_them():
    kernels = {module for module in SOURCES if module.startswith("fastlk.kernels")}
    assert any(map(imports, kernels))
    for module in kernels:
        assert imports(module) <= kernels, module


def test_imports_point_down():
    upward = [(m, other) for m in SOURCES for other in imports(m) if layer(other) < layer(m)]
    assert not upward


def test_imports_form_no_circle():
    order = graphlib.TopologicalSorter({module: imports(module) for module in SOURCES})
    assert set(order.static_order()) == SOURCES.keys()


def test_only_the_compiler_folder_touches_numba():
    users = [
        m
        for m, path in SOURCES.items()
        if re.search(r"(import|from) (numba|llvmlite)", path.read_text("utf-8"))
    ]
    # The command line listens for Numba's public event of compiling.
    assert {m.rpartition(".")[0] for m in users} == {"fastlk.kernels.compiler", "fastlk.cli"}
