"""`nansei keys`: the keys of each run file, from its schema, as Markdown."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from nansei.cli.commands import COMMANDS
from nansei.cli.key_types import Keys, table_within
from nansei.cli.site_profiles import ProfileKeys
from nansei.errors import InputError, suggest

_PREFACE = """# Keys

`nansei keys` prints this page from the schemas that check the run files, and `nansei keys COMMAND` one part of it.
The page named under each command gives the meanings. `a.b` is the key `b` of the table `[a]`.
A key without a default is optional; "required" in an optional table holds only if that table is given.
"""
_TYPES = {"string": "text", "boolean": "true or false"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_PROFILE = "job"


def key_reference(name: str | None) -> str:
    names = sorted([*COMMANDS, _PROFILE])
    if name is None:
        return "\n".join([_PREFACE, *map(key_reference, names)])
    if name not in names:
        raise InputError(f"{name} takes no run file. {suggest(name, names)}")
    if name == _PROFILE:
        about, page, schema = "The profile of a site.", "cluster", ProfileKeys
    else:
        about = COMMANDS[name].about
        page = COMMANDS[name].page
        schema = COMMANDS[name].schema()
    lines = [f"## {name}", f"{about} See [{page}.md]({page}.md).", "", "| key | value | default |", "|---|---|---|"]
    return "\n".join([*lines, *_rows(schema, "")]) + "\n"


def _rows(table: type[Keys], prefix: str) -> Iterator[str]:
    properties = table.model_json_schema()["properties"]
    for name, field in sorted(table.model_fields.items(), key=lambda item: bool(table_within(item[1].annotation))):
        default = "required" if field.is_required() else ""
        if not (field.is_required() or isinstance(field.default, BaseModel) or field.default in (None, [], {})):
            default = f"`{json.dumps(to_jsonable_python(field.default))}`"
        yield f"| `{prefix}{name}` | {_describe(properties[name])} | {default} |"
        if inner := table_within(field.annotation):
            yield from _rows(inner, f"{prefix}{name}.{'NAME.' * ('additionalProperties' in properties[name])}")


def _describe(schema: dict[str, Any]) -> str:
    if choices := schema.get("anyOf"):
        return " or ".join(dict.fromkeys(_describe(one) for one in choices if one.get("type") != "null"))
    if "enum" in schema or "const" in schema:
        return ", ".join(f'`"{word}"`' for word in sorted(schema.get("enum") or [schema["const"]]))
    if "prefixItems" in schema:
        return f"[{', '.join(map(_describe, schema['prefixItems']))}]"
    if "items" in schema:
        return f"list of ({_describe(schema['items'])})"
    if "additionalProperties" in schema:
        return f"NAME = {_describe(schema['additionalProperties'])}"
    kind = schema.get("format") or schema.get("type", "table")
    # Pydantic keeps its own names for bounds that follow a validator.
    bounds = _BOUNDS | dict(zip(("ge", "gt", "le", "lt"), _BOUNDS.values(), strict=True))
    return " ".join(
        [_TYPES.get(kind, kind), *(f"{sign} {schema[key]:g}" for key, sign in bounds.items() if key in schema)]
    )
