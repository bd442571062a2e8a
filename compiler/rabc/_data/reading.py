"""The flags that settle what a data file leaves open."""

from dataclasses import dataclass

from rabc._errors import RabcError

DECIMALS = (".", ",")
DATE_ORDERS = ("dmy", "mdy", "ymd")
TIME_FORMATS = ("number", "date", "week", "month", "quarter", "year", "excel")


@dataclass(frozen=True)
class Reading:
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    time_format: str | None = None
    start: str | None = None

    def __post_init__(self) -> None:
        for flag, value, choices in (
            ("--decimal", self.decimal, DECIMALS),
            ("--dates", self.dates, DATE_ORDERS),
            ("--time-format", self.time_format, TIME_FORMATS),
        ):
            if value is not None and value not in choices:
                listed = ", ".join(f"`{choice}`" for choice in choices)
                raise RabcError(f"{flag} is one of {listed}, not `{value}`")
