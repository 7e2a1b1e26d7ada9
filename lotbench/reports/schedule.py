"""One schedule as a table for reading."""

from lotbench.modelling.calendar import Calendar
from lotbench.modelling.schedule import Schedule
from lotbench.reports.grid import Cell, Grid


def schedule_grid(
    schedule: Schedule, title: str, digits: int, calendar: Calendar | None = None
) -> Grid:
    """A row for each operation. Real sizes get so many significant digits."""
    rows = []
    for number, batch in enumerate(schedule.batches, 1):
        size = str(int(batch.size)) if batch.size == int(batch.size) else f"{batch.size:.{digits}g}"
        about = [str(number), str(batch.item), str(batch.choice), size]
        for machine, operation in batch.route():
            dates = [calendar.text_of(time) if calendar else "" for time in operation[1:]]
            rows.append([*about, machine, *(f"{time:.4f}" for time in operation), *dates])
            about = [""] * len(about)
    header = ["batch", "item", "choice", "size", "machine", "setup", "start", "end"]
    header += ["starts at", "ends at"]
    first = schedule.batches[0]
    unused = {
        "item": first.item is None,
        "choice": first.choice is None,
        "machine": first.machine is None and schedule.machines == 1,
        "starts at": calendar is None,
        "ends at": calendar is None,
    }
    kept = [place for place, name in enumerate(header) if not unused.get(name)]
    cells = [[Cell(row[place]) for place in kept] for row in rows]
    note = "Setup is when the setup begins, and start and end are those of the processing."
    return Grid("schedule", title, [header[place] for place in kept], cells, (), [note])
