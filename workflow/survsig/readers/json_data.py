"""JSON, with a message for whatever is wrong with it."""

import json
from collections.abc import Set
from typing import Any

from survsig.errors import InputError
from survsig.network import as_id
from survsig.readers.limits import check_count
from survsig.readers.source import Source

_COUNTED = {'"source"': "links", '"from"': "links", '"LineString"': "links"}


def read_json(source: Source, own: Set[str] = frozenset()) -> Any:
    """The file's data. Keys that are one of `own` in another letter case become that one."""

    def as_dict(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) == len(pairs) and (not own or found.keys() <= own):
            return found
        found = {}
        for key, item in pairs:
            plain = key.strip().lower()
            name = plain if plain in own and all(key == k or plain != k for k, _ in pairs) else key
            if name in found:
                raise InputError(f'{source.where}: an object has the key "{key}" twice')
            found[name] = item
        return found

    for word, what in _COUNTED.items():
        check_count(source.text, word, word, what, source.where)
    try:
        return json.loads(source.text, object_pairs_hook=as_dict)
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{source.where}: a number has thousands of digits") from None


def json_id(given: object) -> str:
    """An id, also where a program has written 10 as 10.0."""
    return str(int(given)) if isinstance(given, float) and given.is_integer() else as_id(given)
