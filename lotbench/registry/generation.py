"""Seeded random instances of a registered model, and variations of an instance."""

import inspect

import numpy as np
from pydantic import ValidationError

from lotbench import limits
from lotbench.documents import Document
from lotbench.errors import InputError, show, unknown
from lotbench.fields import Probability, Seed, checked, complaints
from lotbench.modelling.generate import TIGHT
from lotbench.modelling.instance import Instance
from lotbench.registry.entries import Model
from lotbench.registry.shared_table import shared
from lotbench.wording import level


def generate(
    model: str,
    *,
    seed: int = 0,
    tight: bool = False,
    tightness: float | None = None,
    **options: object,
) -> Instance:
    """A random, feasible instance of ``model``; the same one for the same arguments.

    Args:
        model: The model's name.
        seed: Picks the instance.
        tight: Set the due date so early that it rules out the best plans of regular shapes.
        tightness: The same by degree: from 0, where the best of those plans just fits, to 1, where
            only the shortest does.
        options: Those of the model's generator, such as ``parts`` or ``machines``, and any field
            of its instances. The due date is set after the fields.

    Returns:
        The instance, named after these arguments.

    Example:
        >>> import lotbench
        >>> lotbench.generate("learning", parts=200, seed=3).name
        'learning-200-s3'
    """
    if tightness is not None:
        options["tightness"] = tightness
    return generate_from(shared().model(model), seed, tight, options)


def generate_from(model: Model, seed: int, tight: bool, given: Document) -> Instance:
    known = generator_options(model)
    options = {}
    fields = {}
    for key, value in given.items():
        if key in known:
            kind = known[key].annotation
            options[key] = value if kind is inspect.Parameter.empty else checked(key, value, kind)
        elif key == "tightness" or field_of(model.instance_type, key):
            fields[key] = value
        else:
            choices = {*known, *model.instance_type.model_fields, "tightness"}
            raise InputError(unknown(f"option for {model.name}", key, choices))
    for key, option in known.items():
        if option.default is option.empty and key not in options:
            raise InputError(
                f"generate {model.name}: the option {key} has no default and is not set"
            )
    rng = np.random.default_rng(checked("seed", seed, Seed))
    try:
        instance = model.instance_type.problem_type.generate(rng, tight and not fields, **options)
    except ValidationError as error:
        raise InputError(*complaints(error, lambda _: f"generate {model.name}")) from None
    if not isinstance(instance, model.declared_type):
        expected = model.instance_type.__name__
        raise InputError(f"{model.name}: generate must return a {expected}, not {show(instance)}")
    if instance.model != model.name:  # it shares its type with another model
        instance = model.instance_type(**instance.model_dump())
    if fields:
        instance = varied(instance, fields | {"tight": tight}, rng, keep_slack=True)
    words = [
        key.partition("_")[0] if value is True else str(getattr(value, "value", value))
        for key in known
        if (value := options.get(key))
    ]
    words += [f"{key}={level(value)}" for key, value in fields.items()]
    if tight:
        words.append("tight")
    return instance.replace(name="-".join([model.name, *words, f"s{seed}"])[-limits.NAME_LENGTH :])


def field_of(kind: type[Instance], key: str) -> tuple[str, int | None] | None:
    """The field that a key names; ``setup_times_2`` is an entry of one."""
    if key in kind.model_fields and key != "name":
        return key, None
    name, _, place = key.rpartition("_")
    return (name, int(place) - 1) if name in kind.model_fields and place.isdecimal() else None


def varied(
    instance: Instance, changes: Document, rng: np.random.Generator, keep_slack: bool = False
) -> Instance:
    """The instance with other fields, and then with the due date that ``tight`` or ``tightness``
    asks for. With neither, ``keep_slack`` puts off a due date that might now bind."""
    changes = dict(changes)
    data = instance.model_dump()
    tight = checked("tight", changes.pop("tight", False), bool)
    tightness = changes.pop("tightness", None)
    for key, value in changes.items():
        if (found := field_of(type(instance), key)) is None:
            choices = {*type(instance).model_fields, "tightness"} - {"name"}
            raise InputError(unknown(f"field of {instance.model}", key, choices))
        name, place = found
        if place is not None and not (
            isinstance(data[name], list | tuple) and 0 <= place < len(data[name])
        ):
            raise InputError(f"{key}: {name} = {show(data[name])} has no such entry")
        data[name] = (
            value if place is None else [*data[name][:place], value, *data[name][place + 1 :]]
        )
    try:
        instance = type(instance)(**data)
    except ValidationError as error:
        cell = ", ".join(f"{key} = {level(value)}" for key, value in changes.items())
        raise InputError(*complaints(error, lambda _: f"with {cell}")) from None
    if tight + (tightness is not None) + ("due_date" in changes) > 1:
        raise InputError("give only one of due_date, tight and tightness")
    if tightness is not None:
        tightness = checked("tightness", tightness, Probability)
    elif tight:
        tightness = 1 - rng.uniform(*TIGHT)
    elif not keep_slack or "due_date" in changes:
        return instance
    return instance.problem_type.with_due_date(instance, tightness)


def generator_options(model: Model) -> dict[str, inspect.Parameter]:
    maker = model.instance_type.problem_type.generate
    listed = list(inspect.signature(maker, eval_str=True).parameters.values())[2:]
    return {option.name: option for option in listed if option.kind is not option.VAR_KEYWORD}
