"""Writes a protocol as a TOML file among the study's own."""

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
    text = tomli_w.dumps({"format": FORMAT, **content})
    namesakes = [path for path in protocols_of_study(root) if _name_in(path) == name]
    if not namesakes:
        path = _free_path(protocols_folder(root), name)
        write_whole(path, text)
        return path
    for path in namesakes:
        if source and path.resolve() == source.resolve():
            backup = path.with_suffix(".toml.bak")  # the earlier text may have had comments
            write_whole(backup, path.read_bytes(), overwrite=True)
            write_whole(path, text, overwrite=True)
            return path
    raise UserError(f'This study has a protocol "{name}" already. Choose another name.')
