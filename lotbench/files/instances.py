"""Finds and reads instances: files, tables, bundled names and plain dictionaries."""

import functools
import json
import os
import tempfile
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path

from lotbench import registry
from lotbench.documents import Document, Keywords
from lotbench.errors import Faults, InputError, show, unknown
from lotbench.files import dates, links, notices, sheets, tables
from lotbench.files.calendars import PLAN_START, TIME_UNIT, Dating
from lotbench.files.columns import Columns
from lotbench.files.layouts import find_layout
from lotbench.files.records import Placed, Reading, Stranger, resembles, unplaced
from lotbench.files.text import Pairs, fold, pairs_of, read_document, tidy
from lotbench.files.writers import instance_files, write_file
from lotbench.modelling.instance import Instance, with_calendar

DATA = Path(__file__).parent.parent / "data"
DOCUMENTS = (".toml", ".json")
START = "start"
"""Short for ``plan_start``, where its value is a date."""
CALENDAR_KEYS = (PLAN_START, TIME_UNIT, START)

Source = Keywords | str | os.PathLike[str]


def load(source: Source, name: str | None = None) -> Instance:
    """One instance, from a file, a bundled name or a dictionary.

    Args:
        source: A ``.toml``, ``.json``, ``.csv``, ``.tsv`` or ``.xlsx`` file, or the others.
            ``book.xlsx#Week 2`` is one sheet.
        name: Picks a row of a table that has several.

    Returns:
        The instance, of its model's own type.

    Example:
        >>> import lotbench
        >>> lotbench.load("paper-learning").due_date
        12.0
    """
    return pick(read_instances(source, registry.shared(), row=name), name, source)


def load_all(source: Source) -> list[Instance]:
    """Every instance that a source holds.

    Args:
        source: Whatever ``load`` takes.

    Returns:
        The instances, in the order of a table's rows.
    """
    return read_instances(source, registry.shared())


def pick(instances: list[Instance], name: str | None, source: object) -> Instance:
    by_name = {instance.name: instance for instance in instances}
    if name is not None:
        if tidy(name) not in by_name:
            raise InputError(f"{source}: {unknown('row', name, by_name)}")
        return by_name[tidy(name)]
    if len(instances) > 1:
        names = ", ".join(list(by_name)[:10]) + (", ..." if len(by_name) > 10 else "")
        raise InputError(f"{source} holds {len(instances)} instances; pick one with --row: {names}")
    return instances[0]


def read_instances(
    source: Source, known: registry.Registry, folder: Path = Path(), row: str | None = None
) -> list[Instance]:
    """``folder`` is where a relative path starts. ``row`` names the one row of a table to read."""
    with notices.gathering(source if isinstance(source, str | os.PathLike) else ""):
        return _read(source, known, folder, row)


def _read(
    source: Source, known: registry.Registry, folder: Path, row: str | None
) -> list[Instance]:
    if isinstance(source, Mapping | Pairs):
        data = source if isinstance(source, Pairs) else dict(source)
        return [_build(Placed(data, "instance"), known, folder / "instance", "")]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{show(source)} is not a file, a bundled name or a dictionary")
    path = folder / os.path.expanduser(source)
    text = os.fspath(source)
    if not os.path.isfile(path) and text in bundled():
        if not known.model(model := bundled()[text]["model"]).built_in:
            raise InputError(
                f"{text} is for lotbench's own model {model}, whose name a plug-in has"
            )
        return [_build(Placed(bundled()[text], text), known, DATA, text)]
    suffix = sheets.split_sheet(path)[0].suffix.lower()
    if suffix in sheets.SUFFIXES:
        return _read_table(path, known, row)
    if suffix in DOCUMENTS:
        return [_build(Placed(read_document(path), str(path)), known, path, path.stem)]
    if os.path.exists(path):
        raise InputError(
            f"{path}: instances are read from .toml, .json, .csv, .tsv and .xlsx files"
        )
    raise InputError(unknown("instance", text, bundled()))


@functools.cache
def bundled() -> dict[str, Document]:
    """The bundled instances, as raw data."""
    suites = (json.loads(path.read_bytes()) for path in sorted((DATA / "instances").glob("*.json")))
    return {data["name"]: data for suite in suites for data in suite}


@functools.cache
def bundled_references() -> dict[str, Document]:
    """Their sizes, best plans and bounds, by content, so that an edited instance has none."""
    return json.loads((DATA / "references.json").read_bytes())


def bundled_campaigns() -> dict[str, Path]:
    return {path.stem: path for path in sorted((DATA / "campaigns").glob("*.toml"))}


def _read_table(path: Path, known: registry.Registry, wanted: str | None) -> list[Instance]:
    columns = Columns.of(
        (m.instance_type for m in known.models.values()), ["model", *CALENDAR_KEYS]
    )
    pages = sheets.read_sheets(path, columns.recognised)
    (file, title) = sheets.split_sheet(path)
    # A workbook's other sheets hold items, orders or notes.
    cells = {fold(c) for page in pages for _, row in page.rows for c in row if isinstance(c, str)}
    linked = [
        page for page in pages if fold(page.title) in cells and "model" not in _keys(page, columns)
    ]
    chosen = [p for p in pages if p not in linked and _lists_instances(p, columns)] or pages[:1]
    faults = Faults()
    instances = []
    records = [record for page in chosen for record in tables.read_records(page, columns, faults)]
    stem = f"{file.stem}-{title}" if title else file.stem
    named = [
        (record, stem if len(records) == 1 else f"{stem}-{n}")
        for n, record in enumerate(records, 1)
    ]
    if wanted is not None:  # the other rows may be unfinished
        names = [
            tidy(str(unplaced(dict(record.value).get("name", name)))) for record, name in named
        ]
        if tidy(wanted) not in names:
            raise InputError(f"{path}: {unknown('row', wanted, names)}")
        named = [entry for entry, name in zip(named, names) if name == tidy(wanted)]
    for record, name in named:
        with faults.collect():
            instances.append((_build(record, known, file, name), record.place))
    uses = Counter(instance.name for instance, _ in instances)
    for instance, place in instances:
        if uses[instance.name] > 1:
            faults.add(
                f"{place}: name = {show(instance.name)}: is used by {uses[instance.name]} rows"
            )
    faults.raise_any()
    return [instance for instance, _ in instances]


def _keys(page: sheets.Sheet, columns: Columns) -> list[str]:
    header = layout.header if (layout := find_layout(page, columns)) else ()
    return [key.name for cell in header if (key := columns.match(cell.value))]


def _lists_instances(page: sheets.Sheet, columns: Columns) -> bool:
    keys = _keys(page, columns)
    return len(keys) > 1 and any(key in keys for key in ("model", "parts", "capacity"))


def _build(record: Placed, known: registry.Registry, path: Path, default_name: str) -> Instance:
    if (pairs := pairs_of(record.value)) is None:
        raise InputError(f"{record.place}: an instance must be a table of keys and values")
    models = [value for key, value in pairs if fold(str(key)) == "model"]
    if len(models) != 1:
        fault = "the key model is repeated" if models else "model is missing"
        for key, value in pairs:
            if isinstance(value, Stranger) and resembles(key, "model"):
                raise InputError(f"{value.place}: {unknown('key', key, ['model'])}")
        raise InputError(f"{record.place}: {fault}; give one of {', '.join(known.models)}")
    written = str(unplaced(models[0]))
    try:
        model = known.model({fold(name): name for name in known.models}.get(fold(written), written))
    except InputError as error:
        raise InputError(f"{getattr(models[0], 'place', record.place)}: {error}") from None
    # A column that an earlier release ignored must not turn into a fault.
    earlier = (m for m in known.models.values() if m is model or not m.gives_way)
    taken = {key for m in earlier for key in m.instance_type.model_fields}
    reading = Reading(record.place, functools.partial(links.linked_table, path))
    pairs = _without_calendar_keys(pairs, model.instance_type, reading)
    rest = Pairs(
        (key, Stranger(value.place) if isinstance(value, Placed) and key not in taken else value)
        for key, value in pairs
        if fold(str(key)) != "model"
    )
    instance = with_calendar(reading.build(model.instance_type, rest), reading.calendar)
    name = "".join(c if c.isprintable() else "?" for c in tidy(default_name))[:200]
    return instance if instance.name else instance.model_copy(update={"name": name})


def _without_calendar_keys(
    pairs: list[tuple[str, object]], kind: type[Instance], reading: Reading
) -> list[tuple[str, object]]:
    """Hand the reading the keys that say how dates count, unless the model has such fields."""
    reading.dating = dating = Dating()
    own = set(map(fold, kind.model_fields))
    ours = {fold(key): key for key in CALENDAR_KEYS if fold(key) not in own}
    rest = []
    for written, value in pairs:
        key = ours.get(fold(str(written)))
        if key == START:
            is_meant = dates.as_written(unplaced(value)) and PLAN_START not in dict(pairs)
            key = PLAN_START if is_meant else None
        if key is None or isinstance(value, Stranger):
            rest.append((written, value))
        elif key in dating.keys:
            raise InputError(f"{reading.places[()]}: the key {key} is repeated")
        elif value is not None:
            dating.keys[key] = unplaced(value)
            reading.places[(key,)] = getattr(value, "place", reading.places[()])
    return rest


def bundled_family(name: str, content_key: str) -> str | None:
    """The family of a paper's instance, in whichever campaign it appears."""
    if bundled_references().get(content_key, {}).get("name") != name:
        return None
    families = _paper_families().items()
    return next((f for f, patterns in families if any(fnmatch(name, p) for p in patterns)), None)


@functools.cache
def _paper_families() -> dict[str, list[str]]:
    return read_document(bundled_campaigns()["papers"])["families"]


def readable_files(
    instances: list[Instance], path: Path, known: registry.Registry
) -> dict[Path, str | bytes]:
    """The files that hold the instances, once they have been seen to read back as the same."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            files = instance_files(instances, path)
        except InputError:
            raise
        except (TypeError, ValueError):  # a value that the format cannot hold
            files = {}
        for each, content in files.items():
            write_file(Path(folder, each.name), content)
        with suppress(InputError):
            again = read_instances(path.name, known, Path(folder))
            if [i.content_key for i in again] == [i.content_key for i in instances]:
                return files
    raise InputError(
        f"{path}: instances of {instances[0].model} cannot be read back from a {path.suffix} file, "
        "so none is written; use .json or .toml"
    )
