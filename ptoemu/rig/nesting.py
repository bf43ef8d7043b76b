"""A bound on how deep settings may nest, so that nothing that walks them can overflow the stack."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from ptoemu.errors import InputError

DEEPEST = 64
# Each closing quote is optional, so that an unclosed string is passed over once and not searched again and again.
_TEXT_OR_COMMENT = "|".join(
    (
        r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}',
        r"'''(?:[^']|'(?!''))*+'{0,5}",
        r'"(?:[^"\\\n]|\\.)*+"?',
        r"'[^'\n]*+'?",
        r"#.*",
    )
)
_LONG_KEY = rf"(?:\.[\w \t-]++){{{DEEPEST}}}"


def _too_deep(source: str) -> InputError:
    return InputError(
        f"{source}: has tables, lists or dotted keys nested more than {DEEPEST} deep.\n"
        "No setting needs that, so check what wrote it."
    )


def parse_toml(text: str, source: str) -> dict[str, Any]:
    # The parser's time and memory grow with the square of a dotted key's length, so that is looked at first.
    if re.search(_LONG_KEY, re.sub(_TEXT_OR_COMMENT, "_", text)):
        raise _too_deep(source)
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(source) from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise InputError(f"{source}: has a number with thousands of digits.\nCheck what wrote it.") from None
    _check_depth(tables, source)
    return tables


def nested(key: str, value: Any, source: str) -> dict[str, Any]:
    """The tables that a dotted key stands for."""
    for part in reversed(key.split(".")):
        value = {part: value}
    _check_depth(value, source)
    return dict(value)


def _check_depth(value: Any, source: str, depth: int = 0) -> None:
    if depth > DEEPEST:
        raise _too_deep(source)
    for item in value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else ():
        _check_depth(item, source, depth + 1)
