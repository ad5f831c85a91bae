"""What `topology` and `report` share: checked flags, and a document's way out."""

import argparse
import sys
from collections.abc import Callable, Iterator
from typing import TypeVar

T = TypeVar("T")
Number = TypeVar("Number", int, float)


def checked(parse: Callable[[str], T]) -> Callable[[str], T]:
    """An argparse type that shows the words of `parse`'s ValueError."""

    def convert(text: str) -> T:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def number_between(kind: type[Number], low: Number, high: Number) -> Callable[[str], Number]:
    def convert(text: str) -> Number:
        try:
            if low <= (number := kind(text)) <= high:
                return number
        except ValueError:
            pass
        noun = "whole number" if kind is int else "number"
        raise argparse.ArgumentTypeError(f"{text!r} is not a {noun} from {low} to {high}")

    return convert


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", metavar="FILE", help="write here, not to standard output")


def add_names(parser: argparse.ArgumentParser) -> None:
    help = "routers' names, as in /etc/hosts; addresses with the same name are one router"
    parser.add_argument("--names", metavar="FILE", help=help)


def write_output(path: str | None, document: str | Iterator[str]) -> None:
    """In UTF-8 whatever the locale, as SVG, DOT and JSON require. A large one comes in parts."""
    parts = [document] if isinstance(document, str) else document
    if path is None or path == "-":
        sys.stdout.flush()
        sys.stdout.buffer.writelines(part.encode() for part in parts)
    else:
        with open(path, "w", encoding="utf-8") as file:
            file.writelines(parts)
