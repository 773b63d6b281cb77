"""A folder imports only from those above it, and only `nodes` imports ROS."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "reserve_cert_ros"
ORDER = ["model", "reserve", "certify", "vehicle", "monitor", "logs", "study", "nodes", "cli"]


def imports():
    """Yield each source file's folder with each module that it imports."""
    for path in PACKAGE.rglob("*.py"):
        folder = path.relative_to(PACKAGE).parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, folder, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path, folder, [*node.module.split("."), a.name]) for a in node.names)


def rank(folder):
    return ORDER.index(folder) if folder in ORDER else -1


def test_imports_flow_one_way():
    ours = [(path, folder, name) for path, folder, name in imports() if name[0] == PACKAGE.name]
    assert ours
    assert [(path, name) for path, folder, name in ours if rank(name[1]) > rank(folder)] == []


def test_only_the_nodes_import_ros():
    folders = {
        folder
        for _, folder, name in imports()
        if name[0] == "rclpy" or name[0].endswith("_msgs") or name[:2] == [PACKAGE.name, "msg"]
    }
    assert folders == {"nodes"}
