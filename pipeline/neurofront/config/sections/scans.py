"""Defines the settings of a raw PET scan."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from neurofront.config.sections.problems import Refusal
from neurofront.config.sections.values import File, FileSection, Interval, NameCodesOrFile, Number


class Pet(FileSection):
    file: File = Field(description="A PET image, static or in frames.")
    tracer: str | None = Field(default=None, description="In place of the BIDS sidecar's.")
    window: Interval | None = Field(
        default=None,
        description="The frames to average, in minutes after injection. Default: the tracer's.",
    )
    reference: NameCodesOrFile | None = Field(
        default=None,
        description="The region with SUVR 1: `whole_cerebellum`, `cerebellar_grey`, "
        "`inferior_cerebellar_grey`, `brainstem`, `white_matter`, label codes or a mask. "
        "Default: the tracer's, or else `whole_cerebellum`.",
    )
    delay: Number | None = Field(
        default=None,
        ge=0,
        le=600,
        description="Minutes from injection to the first frame, in place of the sidecar's.",
    )
    durations: tuple[Annotated[Number, Field(gt=0, le=600)], ...] | None = Field(
        default=None,
        description="The minutes of each frame, without gaps, in place of the sidecar's.",
    )
    corrected: bool = Field(
        default=False,
        description="The image is corrected for attenuation and decay, whatever its sidecar says.",
    )

    @model_validator(mode="after")
    def _ordered_window(self) -> Self:
        if self.window and self.window[0] >= self.window[1]:
            raise Refusal("does not end after it starts", "Write [start, end].", "window")
        return self
