"""The data of a flow shop."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lotbench import limits
from lotbench.fields import Duration, DurationOrZero, Range
from lotbench.modelling.sizing import SizingInstance

Slope = Annotated[float, Range(0, 1, open_high=True, share=True)]
PER_MACHINE = Field(min_length=1, max_length=limits.MACHINES)


class FlowShopInstance(SizingInstance):
    """The data of ``flow-shop``: machines in a row, with learning, forgetting and deterioration."""

    processing_times: Annotated[tuple[Duration, ...], PER_MACHINE] = Field(
        description="t: for each machine, the time per part before any learning."
    )
    setup_times: Annotated[tuple[DurationOrZero, ...], PER_MACHINE] = Field(
        description="s: for each machine, the setup before each batch."
    )
    learning_slopes: Annotated[tuple[Slope, ...], PER_MACHINE] = Field(
        description="l: for each machine, its operator's learning slope. 0 means no learning."
    )
    deterioration_rate: Annotated[float, Range(0, 100, share=True)] = Field(
        description="delta: how fast waiting parts get harder to process."
    )
    integer_sizes: bool = Field(
        default=False, description="Whether batch sizes Q must be whole numbers."
    )
    variant: Literal["physical", "published"] = Field(
        default="physical",
        description="'physical' scores what the schedule shows; 'published' follows the paper's "
        "printed formula.",
    )

    @model_validator(mode="after")
    def _one_value_per_machine(self) -> Self:
        lengths = [len(self.processing_times), len(self.setup_times), len(self.learning_slopes)]
        if len(set(lengths)) > 1:
            raise ValueError(
                "processing_times, setup_times and learning_slopes need one value per machine, "
                "but have {}, {} and {}".format(*lengths)
            )
        return self
