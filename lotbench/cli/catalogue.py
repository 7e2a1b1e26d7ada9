"""The commands that name and make things: ``list`` and ``generate``."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from lotbench.cli.output import own_options, print_table
from lotbench.errors import InputError

if TYPE_CHECKING:
    from lotbench.registry import Registry

Topic = Literal["problems", "algorithms", "instances", "campaigns"]


def list_names(topic: Topic | None = None, /, *, plugin: tuple[Path, ...] = ()) -> None:
    """List the problems, algorithms, bundled instances or bundled campaigns.

    Args:
        topic: By default, all four.
        plugin: A Python file whose names to list too. May be repeated.
    """
    from lotbench.plugins import with_plugins

    known = with_plugins(plugin)
    topics = {
        "problems": _problems,
        "algorithms": _algorithms,
        "instances": _instances,
        "campaigns": _campaigns,
    }
    for number, name in enumerate([topic] if topic else topics):
        if number:
            print()
        header, *rows = topics[name](known)
        print_table(header, rows, (0, 1, 2, 5) if name == "instances" else range(9))


def _problems(known: "Registry") -> Iterator[list[str]]:
    yield ["problem", "summary"]
    yield from ([model.name, model.summary] for model in known.models.values())


def _algorithms(known: "Registry") -> Iterator[list[str]]:
    yield ["algorithm", "kind", "models", "summary"]
    for a in known.algorithms.values():
        yield [a.name, a.kind, ", ".join(a.models or ["all"]), a.summary]


def _instances(known: "Registry") -> Iterator[list[str]]:
    """The rows come from raw data, as validating each instance would double the command's time."""
    from lotbench.files.instances import bundled, bundled_references

    references = {stored["name"]: stored for stored in bundled_references().values()}
    yield ["instance", "model", "variant", "parts", "value", "reference", "bound"]
    for name, data in bundled().items():
        if not known.model(data["model"]).built_in:  # a plug-in has kept the name
            continue
        stored = references[name]
        kind = "optimal" if stored["status"] == "optimal" else "best-known"
        values = f"{stored['flow_time']:.3f}", kind, f"{stored['lower_bound']:.3f}"
        yield [name, data["model"], data.get("variant", ""), str(stored["parts"]), *values]


def _campaigns(_: "Registry") -> Iterator[list[str]]:
    from lotbench.files.instances import bundled_campaigns
    from lotbench.files.text import read_document

    yield ["campaign", "summary"]
    yield from (
        [name, read_document(path)["description"]] for name, path in bundled_campaigns().items()
    )


def generate(
    model: str,
    /,
    *,
    parts: int | None = None,
    seed: int = 0,
    count: int = 1,
    tight: bool = False,
    tightness: float | None = None,
    variant: Literal["physical", "published"] | None = None,
    integer_sizes: bool = False,
    machines: int | None = None,
    items: int | None = None,
    due_dates: int | None = None,
    out: Path | None = None,
    format: Literal["toml", "json", "csv", "tsv", "xlsx"] | None = None,
    plugin: tuple[Path, ...] = (),
    force: bool = False,
    **own: str,
) -> None:
    """Write seeded random instances, which also serve as templates.

    Args:
        model: The name of a problem.
        parts: For the models with one item.
        seed: Of the first instance.
        count: How many instances, with seeds counting up.
        tight: A due date that rules out the best plans of regular shapes. By default it is slack.
        tightness: The same by degree, from 0 (the best such plan just fits) to 1 (the shortest).
        variant: For deterioration and flow-shop.
        integer_sizes: For deterioration and flow-shop.
        machines: For flow-shop.
        items: For the models with several items.
        due_dates: For batch-processor and multi-stage.
        out: A file, whose suffix is its format, or a folder. By default, standard output.
        format: For a folder or standard output. By default toml, or csv to print several.
        plugin: A Python file that registers the model.
        force: Overwrite files that exist with other contents.
        own: Any other option of the generator, or any field, as in --learning-rate 0.8.
    """
    from lotbench import limits
    from lotbench.fields import Range, checked
    from lotbench.files.instances import readable_files
    from lotbench.files.writers import file_stem, write_file
    from lotbench.plugins import with_plugins
    from lotbench.registry.generation import generate_from

    known = with_plugins(plugin)
    chosen = known.model(model)
    options = {
        "parts": parts, "variant": variant, "integer_sizes": integer_sizes or None,
        "machines": machines, "items": items, "due_dates": due_dates, "tightness": tightness,
    }  # fmt: skip
    options = {key: value for key, value in options.items() if value is not None} | own_options(own)
    seeds = range(seed, seed + checked("count", count, Annotated[int, Range(1, limits.GENERATED)]))
    instances = [generate_from(chosen, each, tight, options) for each in seeds]
    kind = format or ("csv" if count > 1 and not out else "toml")
    if out and out.suffix and not out.is_dir():
        if format and out.suffix.lower() != f".{format}":
            raise InputError(f"--out {out} and --format {format} disagree")
        files = readable_files(instances, out, known)
    elif out and kind in ("toml", "json"):
        files = {}
        for instance in instances:
            files |= readable_files([instance], out / f"{file_stem(instance.name)}.{kind}", known)
    else:
        files = readable_files(instances, (out or Path()) / f"{file_stem(model)}.{kind}", known)
    if out is None:
        if len(files) > 1 or kind == "xlsx":
            raise InputError(f"these instances cannot be printed as {kind}; give --out")
        print(*files.values(), end="")
        return
    for path, content in files.items():
        data = content.encode() if isinstance(content, str) else content
        if path.is_file() and not force and path.read_bytes() != data:
            raise InputError(f"{path}: exists already; add --force to overwrite it")
    for path, content in files.items():
        write_file(path, content)
        print(path)
