"""Parameter files, in TOML or JSON."""

import json
import re
import tomllib
from pathlib import Path

from maintopt.data.text import decode, open_binary
from maintopt.errors import InputError, quote

MAX_BYTES = 1 << 20
MAX_DEPTH = 8

# Strings and comments are matched whole, so that the brackets in them do not count.
_TOKENS = re.compile(r"""("(?:[^"\\\n]|\\.)*+"?)(\s*+:)?|'[^'\n]*+'?|#[^\n]*|[\[\]{}]""")


def read_parameters(path: str | Path) -> dict[str, object]:
    """The names and values of a parameter file, or of a saved result's `parameters`."""
    path = Path(path)
    name = str(path)
    with open_binary(path) as stream:
        data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"{name} is too large for a parameter file: the limit is 1 MiB")
    text = decode(data, name)
    if not text.strip():
        raise InputError(f"{name} is empty")
    suffix = path.suffix.lower()
    is_json = suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{"))
    _check_structure(text, name)
    document = _parse(text, name, is_json)
    if not isinstance(document, dict):
        raise InputError(f'{name}, line 1: expected names and values, such as {{"shape": 2.5}}')
    if isinstance(inner := document.get("parameters"), dict):
        # A saved fit names its lifetime beside the parameters, which mean nothing without it.
        document = {key: document[key] for key in ("lifetime",) if key in document} | inner
    if not document:
        raise InputError(f"{name} holds no parameters")
    for key, value in document.items():
        if isinstance(value, dict):
            raise InputError(
                f"{name}, line {_line_of(key, text)}: {quote(key)} is a group of values. "
                "Give every parameter at the top level, as a name and its value."
            )
    return document


def _parse(text: str, name: str, is_json: bool) -> object:
    try:
        return json.loads(text) if is_json else tomllib.loads(text)
    except json.JSONDecodeError as error:
        line, form, cause = error.lineno, "JSON", error.msg
    except tomllib.TOMLDecodeError as error:
        # Before Python 3.14 the place is only in the message.
        cause, _, place = str(error).rpartition(" (at ")
        found = re.match(r"line (\d+)", place)
        line, form = int(found[1]) if found else text.rstrip().count("\n") + 1, "TOML"
        if cause == "Cannot overwrite a value":
            cause = "the name is given twice"
    except (ValueError, RecursionError):
        raise InputError(f"{name}: a value is too long or too deeply nested to read") from None
    shown = text.split("\n")[line - 1].strip()
    hint = " Write decimals with a point." if re.search(r"[=:]\s*-?\d+,\d", shown) else ""
    raise InputError(f"{name}, line {line}: not valid {form} ({cause}): {quote(shown)}.{hint}")


def _check_structure(text: str, name: str) -> None:
    """Refuse deep nesting, and the repeated keys of which `json` would silently keep the last."""
    scopes: list[set[str]] = []
    for token in _TOKENS.finditer(text):
        problem = None
        if token[0] in ("[", "{"):
            scopes.append(set())
            if len(scopes) > MAX_DEPTH:
                problem = f"values are nested more than {MAX_DEPTH} deep"
        elif token[0] in ("]", "}"):
            del scopes[-1:]
        elif token[2] and scopes:
            key = _unescaped(token[1])
            if key in scopes[-1]:
                problem = f"{quote(key)} is given twice"
            scopes[-1].add(key)
        if problem:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(f"{name}, line {line}: {problem}")


def _unescaped(literal: str) -> str:
    try:
        return str(json.loads(literal))
    except ValueError:
        return literal


def _line_of(key: str, text: str) -> int:
    found = re.search(rf"(?m)^[^#\n]*?(?<!\w){re.escape(key)}[\"']?[ \t]*[=:.\]]", text)
    return text.count("\n", 0, found.start()) + 1 if found else 1
