"""What all instances have in common."""

import hashlib
import json
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationError, model_validator

from lotbench.documents import Document
from lotbench.errors import InputError
from lotbench.fields import OptionalName, complaints
from lotbench.modelling.calendar import Calendar

if TYPE_CHECKING:
    from lotbench.modelling.problem import Problem


_successors: dict[type, type] = {}


def succeed(old: type, new: type) -> None:
    """Note that an instance type was defined anew, as when a notebook's cell is run again."""
    _successors.pop(new, None)
    if old is not new:
        _successors[old] = new


def latest(instance_type: type) -> Any:
    """The type itself, or the newest that has taken its place."""
    while instance_type in _successors:
        instance_type = _successors[instance_type]
    return instance_type


class Record(BaseModel):
    """Validated, immutable data that takes no unknown key.

    Subclass it for the entries of a list in an instance, such as items or orders. Such a list can
    then come from a sheet, with a row for each entry.

    Example:
        >>> import lotbench
        >>> class Tool(lotbench.Record):
        ...     name: str
        ...     life: float
        >>> Tool(name="drill", life=40).life
        40.0
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Instance(Record):
    """The data of one scheduling task, as an immutable pydantic model.

    The fields of a subclass are the keys of its files. ``lotbench.problem`` ties it to its model.

    Example:
        >>> import lotbench
        >>> instance = lotbench.load("paper-learning")
        >>> instance.model, instance.parts
        ('learning', 5)
    """

    model: ClassVar[str]
    """The name of the model that this type is registered for."""
    problem_type: ClassVar["type[Problem]"]
    """That model's class."""

    name: OptionalName = Field(
        default="", description="What results and reports call this instance."
    )
    _calendar: Calendar | None = PrivateAttr(default=None)

    @model_validator(mode="before")
    @classmethod
    def _accept_own_model(cls, data: object) -> object:
        if isinstance(data, dict) and data.get("model", ...) == getattr(cls, "model", None):
            return {key: value for key, value in data.items() if key != "model"}
        return data

    def problem(self, **options: Any) -> "Problem":
        """Build the pymoo problem of this instance.

        Args:
            options: For the model's class. The sizing models take ``max_batches``, the most
                batches that a searcher's vector can give.

        Returns:
            A new ``Problem``.
        """
        instance = self.as_now_defined()
        return instance.problem_type(instance, **options)

    def as_now_defined(self) -> "Instance":
        """The instance for the newest definition of its model.

        Returns:
            The instance itself. If its class has been defined anew, as when a notebook's cell
            is run again, the same data in the new class.
        """
        if (kind := latest(type(self))) is type(self):
            return self
        try:
            return kind(**self.model_dump())
        except ValidationError as error:
            place = f"{self.name or 'an instance'}, made before {self.model} was defined anew"
            raise InputError(*complaints(error, lambda _: place)) from None

    def replace(self, **changes: object) -> Self:
        """Copy the instance, with some fields changed.

        Args:
            changes: New values, by field.

        Returns:
            The copy, which is validated like any instance.
        """
        return type(self)(**{**self.model_dump(), **changes})

    def to_dict(self) -> Document:
        """The instance as its file holds it.

        Returns:
            The key ``model`` and every field, as plain values. ``lotbench.load`` takes them back.
        """
        return {"model": self.model, **self.model_dump(mode="json")}

    @property
    def size(self) -> int:
        """The number of parts, against which reports plot the gap."""
        model = getattr(self, "problem_type", None)
        return model.parts_in(self) if model else int(getattr(self, "parts", 1))

    @property
    def content_key(self) -> str:
        """A digest of everything but the name. Stored values are tied to it."""
        return content_key_of(self.to_dict())


def calendar_of(instance: Instance) -> Calendar | None:
    """What its times are as dates, if its file has said so. That is no part of its content."""
    return instance._calendar


def with_calendar(instance: Instance, calendar: Calendar | None) -> Instance:
    instance._calendar = calendar
    return instance


def content_key_of(data: Document) -> str:
    """The digest of an instance's data, as ``to_dict`` gives them, without its name."""
    text = json.dumps({**data, "name": ""}, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]
