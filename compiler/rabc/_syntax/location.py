"""Places in a spec."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    #: What diagnostics call the text: the path as the user gave it. Never written into output.
    name: str
    text: str


@dataclass(frozen=True, order=True)
class Location:
    """A span on one line. Lines and columns count from 1."""

    line: int
    column: int
    length: int = 1
