import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[4]
DOCUMENTED = r"aiokafka(\.errors|\.abc|\.admin(\.config_resource)?)?|faust(\.auth|\.types\.auth)?"


def private_uses(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and re.match(r"(aiokafka|faust|mode)\b", node.module):
            if not re.fullmatch(DOCUMENTED, node.module):
                yield node.module
        elif isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
            yield from re.findall("consumer|producer|admin|client|app$", ast.unparse(node.value))


def test_private_names_of_the_kafka_libraries_are_used_in_compat_alone():
    found = {
        path.parent.name
        for package in ("skyslot", "stream")
        for path in (ROOT / package).rglob("*.py")
        if re.search("aiokafka|faust", text := path.read_text())
        and any(private_uses(ast.parse(text)))
    }
    assert found == {"compat"}
