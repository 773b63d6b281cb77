"""The rules of docs/architecture.md: who may import and read what."""

import ast
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "reserve_cert_ros"
ORDER = [
    *("model", "reserve", "certify", "monitor", "bridge", "sim", "io", "supervisor"),
    *("offline", "display", "nodes", "panel", "study", "cli"),
]
FORWARDERS = {PACKAGE / "nodes" / "soak.py", PACKAGE / "nodes" / "bench.py"}
PUBLIC_WITH_UNDERSCORE = {"_asdict", "_fields", "_make", "_replace", "_exit"}  # NamedTuple, os


@cache
def syntax():
    """Return every import and private attribute of the source, with its file and its folder."""
    return [
        (path, path.relative_to(PACKAGE).parts[0].removesuffix(".py"), node)
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        or (isinstance(node, ast.Attribute) and is_private(node.attr))
    ]


def imports():
    """Yield each source file's folder with each module that it imports."""
    for path, folder, node in syntax():
        if isinstance(node, ast.Import):
            yield from ((path, folder, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((path, folder, [*node.module.split("."), a.name]) for a in node.names)


def rank(folder):
    return ORDER.index(folder) if folder in ORDER else -1


def test_imports_flow_one_way():
    ours = [(path, folder, name) for path, folder, name in imports() if name[0] == PACKAGE.name]
    ours = [entry for entry in ours if entry[0] not in FORWARDERS]
    assert ours
    assert [(path, name) for path, folder, name in ours if rank(name[1]) > rank(folder)] == []


def test_only_the_nodes_import_ros():
    folders = {
        folder
        for _, folder, name in imports()
        if name[0] == "rclpy" or name[0].endswith("_msgs") or name[:2] == [PACKAGE.name, "msg"]
    }
    assert folders == {"nodes"}


def test_every_folder_has_its_place_in_the_order():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(ORDER) - {
        "supervisor"
    }


def test_every_import_of_ours_is_in_the_checkout():
    """An installed copy of the package would otherwise supply a folder that has moved."""
    known = {*ORDER, "msg", *(path.stem for path in PACKAGE.glob("*.py"))}
    assert {name[1] for _, _, name in imports() if name[0] == PACKAGE.name} <= known


def test_only_certify_imports_its_kernel():
    kernel = [PACKAGE.name, "certify", "kernel"]
    assert {folder for _, folder, name in imports() if name[:3] == kernel} == {"certify"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in PUBLIC_WITH_UNDERSCORE


def test_nothing_outside_certify_uses_the_private_names_of_another_object_or_module():
    read = [
        (path, ast.unparse(node))
        for path, folder, node in syntax()
        if folder != "certify" and isinstance(node, ast.Attribute)
        if ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    imported = [
        (path, name)
        for path, folder, name in imports()
        if folder != "certify" and any(map(is_private, name))
    ]
    assert read + imported == []
