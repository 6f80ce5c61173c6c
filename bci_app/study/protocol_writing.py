"""Writes a protocol as a TOML file, laid out like the examples."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from bci_app.study.protocol_file import parse_protocol, protocols_folder, protocols_of_study
from drivers.disk.atomic import write_whole
from drivers.disk.names import other_spelling, windows_fault
from drivers.errors import UserError
from drivers.settings import FORMAT, Settings, read_toml, validated


def as_stored(schema: type[Settings], values: Mapping[str, Any]) -> dict[str, Any]:
    """Checked, and of the types that TOML has. It has no None, for which `auto` stands."""
    checked = validated(schema, values).model_dump(mode="json")
    return {name: "auto" if checked[name] is None else checked[name] for name in values}


def _inline(value: Any) -> str:
    """The library would give each item of a list a line, and each table a header."""
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        pairs = (f"{_inline(key)} = {_inline(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").removesuffix("\n")


def _text(content: Mapping[str, Any]) -> str:
    lines = [f"format = {FORMAT}"]
    lines += [f"{key} = {_inline(value)}" for key, value in content.items() if key != "step"]
    for step in content["step"]:
        lines += ["", "[[step]]"]
        lines += [f"{key} = {_inline(value)}" for key, value in step.items() if key != "settings"]
        for name, value in step.get("settings", {}).items():
            lines.append(f"settings.{name} = {_inline(value)}")
    return "\n".join(lines) + "\n"


def _name_in(path: Path) -> str:
    try:
        return str(read_toml(path).get("name") or path.stem)
    except (UserError, OSError):
        return ""


def _free_path(folder: Path, name: str) -> Path:
    stem = "-".join(re.findall(r"\w+", name.lower()))[:60] or "protocol"
    path = folder / f"{stem}.toml"
    number = 1
    while windows_fault(path.name) or path.exists() or other_spelling(path):
        number += 1
        path = folder / f"{stem}-{number}.toml"
    return path


def save_protocol(content: Mapping[str, Any], root: Path, source: Path | None) -> Path:
    """Saves among the study's protocols, whose names differ, since progress goes by the name.

    Only `source`, the file that was edited, is ever replaced, and only under the name it had.
    """
    name = parse_protocol(content).name
    namesakes = [path for path in protocols_of_study(root) if _name_in(path) == name]
    if not namesakes:
        path = _free_path(protocols_folder(root), name)
        write_whole(path, _text(content))
        return path
    for path in namesakes:
        if source and path.resolve() == source.resolve():
            backup = path.with_suffix(".toml.bak")  # the earlier text may have had comments
            write_whole(backup, path.read_bytes(), overwrite=True)
            write_whole(path, _text(content), overwrite=True)
            return path
    raise UserError(f'This study has a protocol "{name}" already. Choose another name.')
