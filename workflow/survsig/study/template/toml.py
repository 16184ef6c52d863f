"""Comments and tables of a study file, in which a network's own text stays text."""

import json
import re
import textwrap
from collections.abc import Mapping
from typing import Any


def comment(text: str) -> str:
    printable = re.sub(r"[\0-\x1f\x7f]", " ", text)
    return "".join(f"# {line}\n" for line in textwrap.wrap(printable, 96))


def table(heading: str, keys: Mapping[str, Any]) -> str:
    return f"{heading}\n{lines(keys)}"


def lines(keys: Mapping[str, Any], prefix: str = "") -> str:
    return "".join(f"{prefix}{_key(key)} = {_value(value)}\n" for key, value in keys.items())


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {_value(item)}" for k, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
