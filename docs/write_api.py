"""Writes api.md from the signatures and docstrings of every public name. A test keeps the two in step.

python docs/write_api.py
"""

import ast
import dataclasses
import inspect
import itertools
import re
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType

import sidemark

PAGE = Path(__file__).parent / "reference/api.md"
_OPENING = """# API reference

Every public name, from the code's own signatures and docstrings. Only these keep working in later releases.
[python.md](python.md) is the guide. To change this page, change the code and run `python docs/write_api.py`.
"""
# Constants have no docstrings.
_CONSTANTS = {
    "HARSH": "The names of the 16 harsh edits.",
    "NAMES": "The names of the 26 everyday edits.",
    "SMALL": "The names of the ten small copies.",
    "METHODS": "The names that `method` takes.",
    "CODE": "The paper's code: 64 message bits in 132 symbols.",
}


def _signature(name: str, function: Callable[..., object]) -> str:
    """Without annotations, which are mostly private aliases. The package is typed, so editors show them."""
    parameters = [
        each.replace(
            annotation=each.empty,
            default=_Default(each.default) if each.default is not each.empty else each.empty,
        )
        for each in inspect.signature(function).parameters.values()
        if each.name not in ("self", "cls")
    ]
    return textwrap.fill(f"{name}{inspect.Signature(parameters)}", 110, subsequent_indent="    ")


class _Default:
    def __init__(self, value: object) -> None:
        self._text = repr(value) if re.fullmatch(r"[\w.'\-]+|\(\)", repr(value)) else "..."

    def __repr__(self) -> str:
        return self._text


def _doc(item: object) -> str:
    if not (text := inspect.cleandoc(item.__doc__ or "")) or text.startswith(
        f"{getattr(item, '__name__', '')}("
    ):
        raise ValueError(f"{item} is public, so it needs a docstring")
    return text


def _fields(kind: type) -> Iterator[str]:
    """Each with the string that follows it in the class, if there is one."""
    body = ast.parse(inspect.getsource(kind)).body[0].body
    for node, after in itertools.pairwise([*body, None]):
        if isinstance(node, ast.AnnAssign) and not node.target.id.startswith("_"):
            said = f": {' '.join(after.value.value.split())}" if isinstance(after, ast.Expr) else ""
            yield f"- `{node.target.id}` (`{ast.unparse(node.annotation)}`){said}"


def _members(kind: type) -> Iterator[str]:
    if dataclasses.is_dataclass(kind):
        yield from _fields(kind)
    for name, member in vars(kind).items():
        function = getattr(member, "fget", getattr(member, "__func__", member))
        if not name.startswith("_") and inspect.isfunction(function):
            shown = name if isinstance(member, property) else " ".join(_signature(name, function).split())
            yield f"- `{shown}`" + (f": {' '.join(function.__doc__.split())}" if function.__doc__ else "")


def _entry(name: str, item: object) -> Iterator[str]:
    yield f"### {name}"
    if inspect.isclass(item) and issubclass(item, Exception):
        yield f"{_doc(item)} Derives from {' and '.join(f'`{base.__name__}`' for base in item.__bases__)}."
    elif inspect.isclass(item):
        if not dataclasses.is_dataclass(item) and item is not sidemark.Key:
            yield f"```python\n{_signature(name, item)}\n```"
        yield _doc(item)
        yield "\n".join(_members(item))
    elif callable(item):
        yield f"```python\n{_signature(name, item)}\n```"
        yield _doc(item)
    else:
        yield _CONSTANTS[name]


def page() -> str:
    parts = [_OPENING.strip()]
    items = [getattr(sidemark, name) for name in sidemark.__all__]
    for module in (sidemark, *(item for item in items if isinstance(item, ModuleType))):
        parts += [f"## {module.__name__}", _doc(module)]
        public = {name: getattr(module, name) for name in module.__all__}
        for name, item in sorted(public.items(), key=lambda pair: not inspect.isfunction(pair[1])):
            if not isinstance(item, ModuleType):
                parts += _entry(name, item)
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
