"""The layout that docs/architecture.md describes."""

import ast
import re
from pathlib import Path

from support.commands import nansei, refusal

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "pyfront/nansei"


def imported_modules(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file}: a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    table = (ROOT / "docs/architecture.md").read_text("utf-8").split("\n\n")[2].splitlines()[2:]
    row_of = {name: row for row, line in enumerate(table) for name in re.findall(r"`(\w+)`", line.split("|")[1])}
    files = [file for file in SOURCE.rglob("*.py") if file.parent != SOURCE or not file.name.startswith("__")]
    assert len(files) > 200
    for file in files:
        own = Path(file.relative_to(SOURCE).parts[0]).stem
        for module in imported_modules(file):
            first, second, *_ = *module.split("."), ""
            if first == "nansei" and second not in (own, ""):
                assert row_of[second] > row_of[own], f"{file} imports {module}"
            assert own in ("core", "cli") or not (first == "mpi4py" or "_native" in module), f"{file} imports {module}"


def test_the_key_reference_is_that_of_the_schemas():
    assert nansei("keys").out == (ROOT / "docs/keys.md").read_text("utf-8"), "run: nansei keys > docs/keys.md"
    assert '| `absorber.kind` | `"pml"`, `"sponge"` | `"pml"` |' in nansei("keys", "simulate").out
    assert "Did you mean qtomo?" in refusal("keys", "qtom")


def test_links_in_the_manual_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        (page.parent / link).resolve()
        for page in pages
        for link in re.findall(r"\]\(([\w./-]+)\)", page.read_text("utf-8"))
    ]
    assert [link for link in links if not link.exists()] == []
    assert set(pages[1:]) <= set(links)
