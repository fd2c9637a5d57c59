"""Which module may import which."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import fastlk

PACKAGE = Path(fastlk.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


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
