"""The released names, arguments and flags. Run this file to print them as they are now."""

import argparse
import inspect
import re
from pathlib import Path

import outlier_ext as ox
from outlier_ext.cli.parser import build_parser

PUBLIC = {name: getattr(ox, name) for name in ox.__all__ if name != "plot"}
PUBLIC |= {f"plot.{name}": getattr(ox.plot, name) for name in ox.plot.__all__}


def signature(function):
    found = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    text = str(found.replace(parameters=bare, return_annotation=found.empty))
    return re.sub(r"<class '[\w.]*\.(\w+)'>", r"\1", text)


def python_interface():
    for name, item in PUBLIC.items():
        if inspect.isclass(item) and issubclass(item, Exception):
            yield f"{name}: {item.__base__.__name__}"
            continue
        yield name + signature(item)
        if inspect.isclass(item):
            fields = getattr(item, "__dataclass_fields__", ())
            for member, value in inspect.getmembers(item):
                if not member.startswith("_") and member not in fields:
                    yield f"{name}.{member}{signature(value) if callable(value) else ''}"


def flags(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags(command)
        elif action.option_strings:
            yield " ".join([parser.prog, *action.option_strings, *(action.choices or ())])


def interface():
    return [*python_interface(), *flags(build_parser())]


def test_the_interface_is_the_pinned_one():
    assert interface() == Path(__file__).with_name("interface.txt").read_text().splitlines()


def test_every_public_name_is_documented():
    reference = (Path(__file__).parents[1] / "docs" / "reference.rst").read_text().split()
    assert [
        name for name, item in PUBLIC.items() if not item.__doc__ or name not in reference
    ] == []


if __name__ == "__main__":
    print(*interface(), sep="\n")
