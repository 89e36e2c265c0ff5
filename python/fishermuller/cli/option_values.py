"""Reads the text of an option as numbers, lists and mappings, which the library then checks."""

import ast
import re
from typing import Any

from fishermuller._util.checks import show
from fishermuller._util.numerals import number_or_text, parse_number, plain
from fishermuller.io.keys import read_keys
from fishermuller.sizes import Cycle, serial_transfer


def parse(option: str, text: str | None) -> Any:
    """Read a number, or a list or a mapping as Python writes it, with `inf` for infinity."""
    if text is None:
        return None
    text = " ".join(plain(text).split())
    if not text.startswith(("[", "(", "{")):
        return number_or_text(text)
    # To Python the genotype 01 is a mistake, and 10 is ten.
    source = re.sub(r"(?<=[{,]) ?([01]+) ?:", r'"\1":', text) if option == "landscape" else text
    try:
        return _value(option, ast.parse(source, mode="eval").body, source.encode())
    except (SyntaxError, TypeError, UnicodeError, RecursionError, MemoryError):
        raise ValueError(
            f"--{option} must be a list such as [0.01,0.02] or a mapping such as "
            f"{{-1:0.9,2:0.1}} if it has brackets, got {show(text)}"
        ) from None


def _value(option: str, node: ast.expr | None, line: bytes) -> Any:
    if isinstance(node, ast.List | ast.Tuple):
        values = [_value(option, item, line) for item in node.elts]
        return values if isinstance(node, ast.List) else tuple(values)
    if isinstance(node, ast.Dict):
        keys = (_key(option, key, line) for key in node.keys)
        values = [_value(option, item, line) for item in node.values]
        return read_keys(option, zip(keys, values, strict=True))
    if node is None:
        raise SyntaxError
    # Read from the text, where 1e400 is not yet infinity.
    number = parse_number(line[node.col_offset : node.end_col_offset].decode())
    if number is not None:
        return number
    try:
        literal = ast.literal_eval(node)
    except ValueError:
        raise SyntaxError from None
    return number_or_text(literal) if isinstance(literal, str) else literal


def _key(option: str, node: ast.expr | None, line: bytes) -> Any:
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value  # "01" is a genotype, and not yet the number 1
    return _value(option, node, line)


def size_option(text: str) -> str | Cycle:
    """Read one value of --N."""
    if cycle := re.fullmatch(r"cycle\s*\(\s*\[?(.*?)]?\s*\)", text, re.IGNORECASE | re.DOTALL):
        return Cycle(size.strip("'\"") for size in items("N", cycle[1]))
    if transfer := re.fullmatch(r"serial_transfer\s*\((.*),(?:\s*doublings\s*=)?(.*)\)", text):
        return serial_transfer(transfer[1].strip(), doublings=parse("N", transfer[2]))
    return text


def items(option: str, text: str) -> list[str]:
    """Split at the commas that lie outside all brackets."""
    found = [""]
    depth = 0
    for character in plain(text):
        depth += (character in "([{") - (character in ")]}")
        if character == "," and not depth:
            found.append("")
        else:
            found[-1] += character
    found = [item.strip() for item in found]
    # 1,000 would otherwise pass as the two values 1 and 0.
    if any(not item or (len(item) == 3 and item.isdecimal() and item[0] == "0") for item in found):
        raise ValueError(
            f"--{option} must be a value or several between commas, such as 1e3,1e6, with no "
            f"thousands separators; got {show(text)}"
        )
    return found
