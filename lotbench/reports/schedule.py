"""One schedule as a table for reading."""

from lotbench.modelling.calendar import Calendar
from lotbench.modelling.schedule import Schedule
from lotbench.reports.grid import Cell, Grid


def schedule_grid(
    schedule: Schedule, title: str, digits: int, calendar: Calendar | None = None
) -> Grid:
    """A row for each operation. Real sizes get so many significant digits."""
    text_of = calendar.text_of if calendar else "{:.4f}".format
    rows = []
    for number, batch in enumerate(schedule.batches, 1):
        size = str(int(batch.size)) if batch.size == int(batch.size) else f"{batch.size:.{digits}g}"
        about = [str(number), str(batch.item), str(batch.choice), size]
        for machine, operation in batch.route():
            rows.append([*about, machine, *map(text_of, operation)])
            about = [""] * len(about)
    header = ["batch", "item", "choice", "size", "machine", "setup", "start", "end"]
    first = schedule.batches[0]
    unused = {
        "item": first.item is None,
        "choice": first.choice is None,
        "machine": first.machine is None and schedule.machines == 1,
    }
    kept = [place for place, name in enumerate(header) if not unused.get(name)]
    cells = [[Cell(row[place]) for place in kept] for row in rows]
    note = "Setup is when the setup begins, and start and end are those of the processing."
    return Grid("schedule", title, [header[place] for place in kept], cells, (), [note])
