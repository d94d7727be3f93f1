"""Says in the rig file's own terms what the validation of its keys found."""

import json
import typing
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from etcsrig.rig.spec import RigSpec
from etcsrig.rig.train_spec import FOREIGN_TABLES, TRAIN_TABLES
from etcsrig.text.spelling import suggestion

_MOST = 8
_NEARLY_SURE = 0.85  # of a misspelling, although another table has that key
_MUST_BE = {
    "int_type": "a whole number",
    "float_type": "a number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "dict_type": "a table, such as {{ key = 1 }}",
    "model_type": "a table",
    "greater_than_equal": "at least {ge}",
    "less_than_equal": "at most {le}",
    "multiple_of": "a multiple of {multiple_of}",
    "literal_error": "{expected}",
}


def explain(error: ValidationError, document: dict[str, Any]) -> list[str]:
    """One line for each key. A misspelt key is not also reported as missing."""
    details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    lines: dict[tuple[str, str], str] = {}
    for detail in details:
        place, model, key = _locate(detail["loc"], document)
        words = (key, "car") if key == "node" else (key,)  # a train has cars in place of nodes
        said = [line for (where, _), line in lines.items() if where == place]
        meant = any(f'mean "{word}"' in line for word in words for line in said)
        if not (meant and detail["type"] == "missing"):
            lines.setdefault((place, key), place + _sentence(detail, model, key, "train" in document))
    found = list(lines.values())
    return found if len(found) <= _MOST else [*found[:_MOST], f"and {len(found) - _MOST} more."]


def _keys(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _table_in(annotation: Any) -> type[BaseModel] | None:
    for candidate in (annotation, *typing.get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, BaseModel):
            return candidate
    return None


def _locate(path: tuple[int | str, ...], document: dict[str, Any]) -> tuple[str, type[BaseModel], str]:
    """The table's heading, its model, and the key."""
    first = str(path[0])
    model = _table_in(_keys(RigSpec).get(first))
    if model and len(path) > 2 and isinstance(path[1], int):
        name = document[first][path[1]].get("name")
        label = f'"{name}"' if isinstance(name, str) else f"number {path[1] + 1}"
        return f"[[{first}]] {label}: ", model, str(path[2])
    if model and len(path) > 1 and isinstance(path[1], str):
        return f"[{first}]: ", model, path[1]
    return "", RigSpec, first


def _sentence(detail: ErrorDetails, model: type[BaseModel], key: str, is_train: bool) -> str:
    kind, keys = detail["type"], _keys(model)
    if kind == "extra_forbidden":
        return f'unknown key "{key}".' + (_home_of(key, model, is_train) or suggestion(key, keys) or _listing(keys))
    if kind == "missing":
        return "there is no [[node]]. Add one." if key == "node" and model is RigSpec else f"{key} is missing. Add it."
    if _table_in(keys[key]):
        heading = f"[[{key}]]" if typing.get_origin(keys[key]) is list else f"[{key}]"
        return f"{key} must be written as {heading}, with its keys on the lines below."
    context = detail.get("ctx", {})
    wanted = _MUST_BE[kind].format(**context).replace("'", '"') if kind in _MUST_BE else None
    given = json.dumps(detail["input"], default=str, ensure_ascii=False)[:60]
    if wanted is None:
        return f"{key} cannot be {given}: {detail['msg']}."
    hint = ""
    if kind in ("int_type", "float_type", "bool_type") and isinstance(detail["input"], str):
        wanted += ", without quotes"
    if kind == "int_type" and isinstance(detail["input"], float) and detail["input"].is_integer():
        hint = f" Write {detail['input']:.0f}."
    if kind == "literal_error" and isinstance(detail["input"], str):
        hint = suggestion(detail["input"], wanted.split('"')[1::2])
    return f"{key} must be {wanted}, not {given}.{hint}"


def _home_of(key: str, model: type[BaseModel], is_train: bool) -> str:
    """A key belongs to the heading above it, so one that was added at the end lands in the wrong table."""
    if model is not RigSpec and key in _keys(RigSpec) and not _table_in(_keys(RigSpec)[key]):
        return " It belongs at the top of the file."
    for heading, annotation in _keys(RigSpec).items():
        table = _table_in(annotation)
        is_allowed = heading not in (FOREIGN_TABLES if is_train else TRAIN_TABLES)
        if table and table is not model and is_allowed and key in _keys(table):
            home = f"[[{heading}]]" if typing.get_origin(annotation) is list else f"[{heading}]"
            if misspelt := suggestion(key, _keys(model), _NEARLY_SURE):
                return f'{misspelt} "{key}" belongs under {home}.'
            return f" It belongs under {home}."
    return ""


def _listing(keys: dict[str, Any]) -> str:
    return f" The keys here are {', '.join(keys)}."
