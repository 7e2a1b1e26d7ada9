"""Ties an instance's times to dates. Its clock never stops: there are no shifts or holidays."""

import datetime
from typing import NamedTuple


class Calendar(NamedTuple):
    start: datetime.datetime
    """Time 0."""
    unit: datetime.timedelta

    def time_of(self, moment: datetime.datetime) -> float:
        return (moment - self.start) / self.unit

    def moment_of(self, time: float) -> datetime.datetime:
        return self.start + time * self.unit

    def text_of(self, time: float) -> str:
        """To the minute, or to the second if the unit is shorter than that."""
        is_fine = self.unit < datetime.timedelta(minutes=1)
        half = datetime.timedelta(seconds=0.5 if is_fine else 30)
        try:
            moment = (self.moment_of(time) + half).replace(tzinfo=None)
        except OverflowError:
            return "-"
        return moment.isoformat(" ", "seconds" if is_fine else "minutes")
