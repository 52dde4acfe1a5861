"""Defines the settings that name a subject's files."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from neurofront.config.sections.problems import Refusal
from neurofront.config.sections.scans import Pet
from neurofront.config.sections.terms import ReceivedTreatment
from neurofront.config.sections.values import (
    Codes,
    CodesOrFile,
    File,
    FileSection,
    Section,
)
from neurofront.config.sections.visits import Atlas, Visit
from neurofront.sidecars import beside


def _require_distinct(grey: list[int], white: list[int]) -> None:
    if both := sorted(set(grey) & set(white)):
        raise Refusal(f"code {both[0]} is both grey and white", "List it once.")


class Labels(FileSection):
    file: File | None = Field(default=None, description="An image of label codes.")
    grey: CodesOrFile | None = Field(
        default=None, description="The codes of grey matter in `file`, or its probability map."
    )
    white: CodesOrFile | None = Field(default=None, description="The same for white matter.")
    table: File | None = Field(
        default=None,
        description="A table that names the codes. Default: the `.tsv` beside `file`.",
    )
    check: bool = Field(
        default=True,
        description="`false` accepts labels that look like no whole brain, with a warning.",
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        remedy = "Give `file`, `file` with codes for `grey` and `white`, or two probability maps."
        if type(self.grey) is not type(self.white):
            raise Refusal("`grey` and `white` must be given together, in the same form", remedy)
        if self.file is None and not isinstance(self.grey, Path):
            raise Refusal("is missing", remedy, "file")
        if self.file and isinstance(self.grey, Path):
            raise Refusal("cannot be combined with probability maps", remedy, "file")
        if isinstance(self.grey, list) and isinstance(self.white, list):
            _require_distinct(self.grey, self.white)
        return self


class Dwi(FileSection):
    file: File = Field(description="A 4D diffusion-weighted image.")
    bval: File = Field(description="Its b-values. Default: the `.bval` beside `file`.")
    bvec: File = Field(description="Its directions, as FSL writes them. Default: the `.bvec`.")

    @classmethod
    def expand(cls, value: Any) -> Any:
        value = super().expand(value)
        if isinstance(value, dict) and isinstance(file := value.get("file"), str | Path):
            wanted = [key for key in ("bval", "bvec") if not value.get(key) and Path(file).name]
            return value | {key: beside(Path(file), f".{key}") for key in wanted}
        return value


class Fibres(Section):
    file: File = Field(description="An image of vectors, peaks or tensors.")
    frame: Literal["world", "lps", "voxel", "fsl"] = Field(
        description="The axes of the components: `world` for MRtrix, `lps` for ITK and ANTs, "
        "`fsl` for FSL's dtifit."
    )
    order: Literal["fsl", "mrtrix", "dipy"] | None = Field(
        default=None,
        description="The order of a tensor's six components, unless its NIfTI intent gives it.",
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, str) or (isinstance(value, dict) and set(value) <= {"file", "order"}):
            remedy = "Write {file: ..., frame: ...}, where the frame is world, lps, voxel or fsl."
            raise Refusal("is missing, and cannot be told from the file", remedy, "frame")
        return value


class UserMesh(FileSection):
    file: File = Field(description="Triangles or tetrahedra, in a format that meshio reads.")
    frame: Literal["world", "surface"] | None = Field(
        default=None, description="`surface` is FreeSurfer's surface RAS, in which SVMTK writes."
    )
    tags: str | None = Field(default=None, description="The cell array that holds the codes below.")
    grey: Codes | None = Field(default=None, description="The tags of grey matter.")
    white: Codes | None = Field(default=None, description="The tags of white matter.")

    @model_validator(mode="after")
    def _distinct_tags(self) -> Self:
        _require_distinct(self.grey or [], self.white or [])
        return self


class Subject(Section):
    anatomy: Literal["template"] | None = Field(
        default=None, description="For a subject without MRI. Images are then in MNI space."
    )
    labels: Labels | None = Field(
        default=None, description="FreeSurfer-style labels, or a tissue map."
    )
    t1: File | None = Field(
        default=None, description="A T1 image, segmented when there are no labels."
    )
    dwi: Dwi | None = Field(
        default=None, description="Diffusion images, to which tensors are fitted."
    )
    fibres: Fibres | None = Field(default=None, description="Fibre directions, in place of `dwi`.")
    pet: Pet | None = Field(default=None, description="One PET scan, for SUVR and as a start.")
    visits: tuple[Visit, ...] = Field(default=(), description="Scans over time.")
    treatment: ReceivedTreatment | None = Field(
        default=None, description="What this person received. Only a start from visits reads it."
    )
    tracer: str | None = Field(default=None, description="That of `pet` and of every visit.")
    atlas: Atlas | None = Field(
        default=None, description="The regions of tables and fits. Default: those of the labels."
    )
    align: Literal["rigid", "header"] = Field(
        default="rigid",
        description="`rigid` registers DWI and PET to the anatomy; `header` does not.",
    )
    mesh: UserMesh | None = Field(
        default=None, description="A fine mesh, in place of a generated one."
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        # A rigid motion cannot bring a person's head on to the template.
        if isinstance(value, dict) and value.get("anatomy") and not value.get("align"):
            return value | {"align": "header"}
        return value

    @property
    def has_anatomy(self) -> bool:
        return bool(self.labels or self.t1 or self.anatomy)

    @property
    def has_fibres(self) -> bool:
        return bool(self.dwi or self.fibres)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.dwi and self.fibres:
            raise Refusal("has both `dwi` and `fibres`", "Keep one of them.")
        if self.anatomy and (self.labels or self.t1 or self.mesh):
            raise Refusal(
                "is for a subject without `labels`, `t1` or `mesh`", "Remove it.", "anatomy"
            )
        images = self.has_fibres or self.pet or self.visits or self.atlas
        if not self.has_anatomy and (images or not self.mesh):
            remedy = "Add `labels`, `t1` or `anatomy: template`. Only a bare `mesh` needs none."
            raise Refusal("has no anatomy", remedy)
        return self
