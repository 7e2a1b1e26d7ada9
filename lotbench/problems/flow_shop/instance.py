"""The data of a flow shop."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from lotbench import limits
from lotbench.fields import Duration, DurationOrZero, Range
from lotbench.modelling.sizing import SizingInstance

Slope = Annotated[float, Range(0, 1, open_high=True, share=True)]
PER_MACHINE: Any = Field(min_length=1, max_length=limits.MACHINES)


class FlowShopInstance(SizingInstance):
    processing_times: Annotated[tuple[Duration, ...], PER_MACHINE]
    setup_times: Annotated[tuple[DurationOrZero, ...], PER_MACHINE]
    learning_slopes: Annotated[tuple[Slope, ...], PER_MACHINE]
    deterioration_rate: Annotated[float, Range(0, 100, share=True)]
    integer_sizes: bool = False
    variant: Literal["physical", "published"] = "physical"

    @model_validator(mode="after")
    def _one_value_per_machine(self) -> Self:
        lengths = [len(self.processing_times), len(self.setup_times), len(self.learning_slopes)]
        if len(set(lengths)) > 1:
            raise ValueError(
                "processing_times, setup_times and learning_slopes need one value per machine, "
                "but have {}, {} and {}".format(*lengths)
            )
        return self
