"""Turns an instance's calendar dates into times, counted from its ``plan_start``."""

import datetime
from collections.abc import Callable
from typing import Any

from lotbench.errors import show
from lotbench.fields import Path
from lotbench.files import dates, units
from lotbench.modelling.calendar import Calendar

PLAN_START, TIME_UNIT = "plan_start", "time_unit"
"""Keys of any instance's file. They are no fields, since they only say how its dates are read."""
NEEDS_START = (
    f"is a date; add the key {PLAN_START}, with the date and time from which the plan counts, or "
    "write the time from then as a plain number"
)
NEEDS_UNIT = (
    "needs the unit of the times: name it in their headers, as in processing_time (min), or add "
    f'the key {TIME_UNIT} = "min"'
)
Refuse = Callable[[Path, object, str], None]
"""Notes a fault: of a field, with its value and the reason."""


class Dating:
    """What a reading has met of dates.

    Attributes:
        keys: The values of PLAN_START and TIME_UNIT, as far as they are given.
        due_dates: Those that are calendar dates, by their fields.
    """

    def __init__(self) -> None:
        self.keys: dict[str, Any] = {}
        self.due_dates: dict[Path, dates.Written] = {}

    def settle(self, values: Any, named: str | None, refuse: Refuse) -> Calendar | None:
        """Write each due date into the values as a time. ``named`` is the unit of the others."""
        if PLAN_START not in self.keys:
            for path, date in self.due_dates.items():
                refuse(path, str(date), NEEDS_START)
            self._unit(named, refuse)
            return None
        given = self.keys[PLAN_START]
        if (start := dates.as_written(given)) is None:
            refuse((PLAN_START,), str(given), f"must be a date and time; {dates.ISO}")
            return None
        orders = dates.orders_shown([start, *self.due_dates.values()])
        moments = {}
        for path, date in {(PLAN_START,): start, **self.due_dates}.items():
            try:
                moments[path] = dates.moment_of(date, orders)
            except ValueError as error:
                refuse(path, str(date), str(error))
        unit = self._unit(named, refuse)
        if unit not in dates.LENGTHS:
            refuse((PLAN_START,), str(start), NEEDS_UNIT)
            return None
        if (origin := moments.pop((PLAN_START,), None)) is None:
            return None
        calendar = Calendar(origin, datetime.timedelta(seconds=dates.LENGTHS[unit]))
        for path, moment in moments.items():
            if (moment.tzinfo is None) != (origin.tzinfo is None):
                refuse(path, str(moment), f"must have a time zone only if {PLAN_START} has one")
            elif moment <= origin:
                refuse(path, str(moment), f"must be after {PLAN_START}, which is {origin}")
            else:
                units.put(values, path, calendar.time_of(moment))
        return calendar

    def _unit(self, named: str | None, refuse: Refuse) -> str:
        if TIME_UNIT not in self.keys:
            return named or ""
        given = self.keys[TIME_UNIT]
        unit = units.unit_named(given) or ""
        if unit not in dates.LENGTHS:
            refuse((TIME_UNIT,), given, f"must be one of {', '.join(dates.LENGTHS)}")
        elif named not in (None, unit):
            refuse((TIME_UNIT,), given, f"but the headers give the times in {show(named)}")
        return unit
