"""Defines the settings of a scenario: what to simulate, and how finely."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from neurofront.config.accuracy import excess
from neurofront.config.presets import INITIAL_KINDS, apply_preset, presets
from neurofront.config.sections.problems import Refusal, suggestion
from neurofront.config.sections.terms import FASTEST, Capacity, Connectome, Treatment
from neurofront.config.sections.values import (
    Degree,
    Elements,
    File,
    NameOrCode,
    Number,
    Point,
    Population,
    Section,
)
from neurofront.config.sections.visits import Values

MAX_STEPS = 1_000_000
_CAPACITY_BASE = 0.3
_RATES = "growth", "transport", "clearance", "connectome"
_PROTEINS = {"alzheimer": "amyloid", "amyloid": "amyloid", "tau": "tau"}

Rate = Annotated[Number, Field(ge=0)]


class ByTissue(Section):
    """A section for which one value stands for both tissues."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        return value if isinstance(value, dict | cls) else {"grey": value, "white": value}


class PerTissue(ByTissue):
    grey: Rate = Field(description="In grey matter.")
    white: Rate = Field(description="In white matter.")


class Degrees(ByTissue):
    grey: Degree = Field(description="In grey matter.")
    white: Degree = Field(description="In white matter.")


class Slice(Section):
    axis: Literal["x", "y", "z"] = Field(description="x is sagittal, y coronal and z axial.")
    at: Number = Field(description="The plane's world coordinate on that axis, in mm.")


class Initial(Section):
    """Exactly one of centre, region, pet, image and visit."""

    centre: Point | None = Field(default=None, description="A seed at this world position, in mm.")
    region: NameOrCode | None = Field(
        default=None, description="A seed at a named site, or at a label given by name or code."
    )
    pet: Literal["suvr", "rescale"] | None = Field(
        default=None, description="From the PET: by its SUVR, or by the paper's min-max scaling."
    )
    image: File | None = Field(
        default=None, description="Concentrations in [0, 1], taken as they are."
    )
    visit: Literal["first"] | None = Field(
        default=None, description="From the subject's first visit, with a forecast of the others."
    )
    sigma: Number = Field(default=4.0, gt=0, description="A seed's standard deviation, in mm.")
    peak: Number = Field(
        default=0.5, gt=0, le=1, description="The concentration at a seed's centre."
    )
    floor: Number | None = Field(
        default=None,
        ge=0,
        lt=1,
        description="The background concentration. Default: too low to ignite within `years`.",
    )

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = [kind for kind in INITIAL_KINDS if getattr(self, kind) is not None]
        if len(kinds) != 1:
            cause = f"has {' and '.join(kinds)}" if kinds else "does not say where to start"
            raise Refusal(cause, f"Give exactly one of {', '.join(INITIAL_KINDS)}.")
        if self.pet or self.image or self.visit:
            for key in ("sigma", "peak"):
                if getattr(self, key) != Initial.model_fields[key].default:
                    remedy = "Remove it, or start from a `centre` or a `region`."
                    raise Refusal(f"has no effect on `{kinds[0]}`", remedy, key)
        elif self.floor is not None and self.floor > self.peak:
            raise Refusal(f"is above the peak, {self.peak:g}", "Lower it.", "floor")
        return self


class Model(Section):
    d_ext: PerTissue = Field(description="Extracellular diffusion, in mm²/year. Above zero.")
    d_axn: PerTissue = Field(description="Diffusion along the fibres, in mm²/year.")
    alpha: PerTissue = Field(description="The conversion rate, per year.")
    threshold: Number = Field(
        default=0.95,
        gt=0,
        lt=1,
        description="The concentration at which tissue counts as activated.",
    )
    vulnerability: Values | None = Field(
        default=None, description="Multiplies `alpha` from place to place; given as `suvr` is."
    )
    spread: Number = Field(
        default=0.0,
        ge=0,
        le=2,
        description="The SD of rates among people, over their mean, for intervals without a fit.",
    )
    capacity: Capacity = Field(
        default=1.0,
        description="The concentration in (0, 1] at which growth stops: a number, values given as "
        "`suvr` is, or `amyloid` to follow the subject's amyloid visits.",
    )
    capacity_base: Number = Field(
        default=_CAPACITY_BASE,
        gt=0,
        le=1,
        description="With `amyloid`, the capacity is this plus amyloid's concentration, up to 1. "
        "The default was tuned on two cohorts.",
    )
    clearance: PerTissue = Field(
        default_factory=lambda: PerTissue(grey=0, white=0),
        description="The rate of removal, per year. Default: 0.",
    )
    connectome: Connectome | None = Field(
        default=None, description="Long-range connections between the subject's regions."
    )

    def __hash__(self) -> int:
        return hash(self.model_dump_json())  # regions that are written out are a dict

    @property
    def needs_regions(self) -> bool:
        return bool(self.vulnerability or self.connectome or isinstance(self.capacity, Values))

    @model_validator(mode="after")
    def _usable_terms(self) -> Self:
        if self.capacity != "amyloid" and self.capacity_base != _CAPACITY_BASE:
            raise Refusal(
                "has no effect", "Remove it, or set `capacity: amyloid`.", "capacity_base"
            )
        if max(self.clearance.grey, self.clearance.white) > FASTEST:
            raise Refusal(f"is above {FASTEST:g}", "Give a rate per year.", "clearance")
        return self

    @model_validator(mode="after")
    def _diffusive(self) -> Self:
        if min(self.d_ext.grey, self.d_ext.white) == 0:
            raise Refusal("0 is not allowed", "It must be greater than 0 in both tissues.", "d_ext")
        return self


class MeshSettings(Section):
    elements: Elements | None = Field(
        default=None,
        description="The number of agglomerates, up to 2,000,000, or `all` to keep every fine "
        "cell. Default: from `accuracy`.",
    )
    resolution: Number | None = Field(
        default=None, ge=0.05, le=20, description="A fine cell's edge, in mm. Default: the voxels'."
    )
    smooth: bool = Field(
        default=False, description="Smooth the surfaces, or keep the voxels' shape."
    )


class SolverSettings(Section):
    degree: Degrees | None = Field(
        default=None, description="The polynomial degree, from 1 to 8. Default: from `accuracy`."
    )
    dt: Number | None = Field(
        default=None, gt=0, description="The largest time step, in years. Default: from `accuracy`."
    )
    scheme: Literal["robust", "published"] = Field(
        default="robust", description="`published` is the paper's scheme, with its penalty."
    )
    theta: Number | None = Field(
        default=None, ge=0.5, le=1, description="The weight of the new time: 1 is implicit Euler."
    )
    penalty: Number | None = Field(
        default=None, gt=0, description="The factor on the scheme's penalty: η₀ for `published`."
    )
    tolerance: Number | None = Field(default=None, gt=0, lt=1, description="Newton's tolerance.")


class Fit(Section):
    parameters: tuple[Literal["growth", "transport", "clearance", "connectome", "seed"], ...] = (
        Field(
            default=("growth", "transport"),
            description="What to estimate from the visits. `clearance` is a subject's treatment's.",
        )
    )
    hold_out: Literal["last"] | None = Field(
        default=None, description="A visit to predict, which the fit never reads."
    )
    population: Population | None = Field(
        default=None,
        description="`learn` from the cohort, or an earlier run's population.json. "
        "Default: built in.",
    )
    noise: Number | None = Field(
        default=None,
        gt=0,
        description="A regional value's SD, in the visits' unit. Default: estimated.",
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, dict) and isinstance(value.get("parameters"), str):
            return value | {"parameters": [value["parameters"]]}
        return value

    @property
    def rates(self) -> tuple[str, ...]:
        return tuple(name for name in _RATES if name in self.parameters)

    @model_validator(mode="after")
    def _something_to_fit(self) -> Self:
        if not self.parameters:
            raise Refusal("the list is empty", "Name a parameter, or remove `fit`.", "parameters")
        return self


class Scenario(Section):
    """One set of parameters: a sweep is expanded into several of these."""

    description: str | None = Field(default=None, description="A sentence to head its pages.")
    preset: Literal["parkinson", "alzheimer", "amyloid", "tau"] | None = Field(
        default=None, description="Gives `years`, `initial` and `model` as defaults."
    )
    slice: Slice | None = Field(
        default=None, description="A plane to solve on. Default: the whole brain."
    )
    years: Number = Field(gt=0, le=1000, description="How long to simulate.")
    initial: Initial = Field(description="The concentration at time 0.")
    model: Model = Field(description="The equation's parameters.")
    treatment: Treatment | None = Field(
        default=None, description="A what-if: more clearance for a time."
    )
    forecast: tuple[Annotated[Number, Field(gt=0)], ...] | None = Field(
        default=None, description="Years after the first visit. Default: a few, up to `years`."
    )
    fit: Fit | None = Field(default=None, description="Fits the model to the subject's visits.")
    maps: bool = Field(
        default=False,
        description="Write images and meshes for subjects on the template too.",
    )
    reports: bool = Field(
        default=True, description="`false` writes no page for each person, and keeps the rest."
    )
    mesh: MeshSettings = Field(default_factory=MeshSettings, description="The discretisation.")
    solver: SolverSettings = Field(default_factory=SolverSettings, description="The scheme.")
    accuracy: Literal["draft", "standard", "fine"] = Field(
        default="standard", description="Chooses the elements, degree and step that are left out."
    )
    estimate_error: bool = Field(
        default=False,
        description="Solve again at another resolution, and report the difference in years.",
    )

    @property
    def needs_fibres(self) -> bool:
        return self.model.d_axn.grey > 0 or self.model.d_axn.white > 0

    @property
    def reads_atlas(self) -> bool:
        """Whether the solve needs the atlas: with any further term, it checks regional means."""
        model = self.model
        is_cleared = self.treatment or model.clearance.grey or model.clearance.white
        return bool(model.needs_regions or model.capacity != 1 or is_cleared)

    @property
    def protein(self) -> str | None:
        """What the scenario's visits must show, where the preset says."""
        return _PROTEINS.get(self.preset or "")

    @property
    def is_calibrated(self) -> bool:
        return self.preset in ("amyloid", "tau")

    @property
    def forecast_years(self) -> tuple[float, ...]:
        usual = [year for year in (1.0, 2.0, 5.0, 10.0, 20.0) if year < self.years]
        return tuple(sorted(set(self.forecast or (*usual, self.years))))

    @classmethod
    def expand(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        if isinstance(value.get("forecast"), str | float | int):
            value = value | {"forecast": [value["forecast"]]}
        if value.get("fit") is not None or value.get("forecast"):
            value = _start_from_visits(value)
        if (name := value.get("preset")) is None:
            return value
        if str(name) not in presets():
            remedy = suggestion(str(name), list(presets()))
            raise Refusal(f"{name!r} is not a preset", remedy, "preset")
        return apply_preset(name, value)

    @model_validator(mode="after")
    def _forecast_has_visits(self) -> Self:
        for key in ("fit", "forecast"):
            if getattr(self, key) is not None and not self.initial.visit:
                remedy = "Remove it, or start from `initial: {visit: first}`."
                raise Refusal("needs a start from the subject's visits", remedy, key)
        if max(self.forecast or [0]) > self.years:
            raise Refusal(f"goes beyond year {self.years:g}", "Raise `years`.", "forecast")
        return self

    @model_validator(mode="after")
    def _terms_apply(self) -> Self:
        if self.model.capacity == "amyloid" and not self.initial.visit:
            remedy = "Give a number, a table or an image, or start from `initial: {visit: first}`."
            cause = "`amyloid` needs a start from the subject's visits"
            raise Refusal(cause, remedy, "model", "capacity")
        if self.model.capacity == "amyloid" and self.protein == "amyloid":
            remedy = "Remove it, or use `preset: tau`."
            raise Refusal("amyloid cannot be its own capacity", remedy, "model", "capacity")
        connectome = self.model.connectome
        if (
            self.fit
            and "connectome" in self.fit.rates
            and not (connectome and any(connectome.rates))
        ):
            remedy = "Give `model.connectome` with a rate above 0, which the fit then scales."
            raise Refusal("`connectome` has nothing to fit", remedy, "fit", "parameters")
        if self.treatment and self.treatment.period[0] >= self.years:
            remedy = "Count it in years from year 0, or raise `years`."
            raise Refusal(
                f"is not before the end, year {self.years:g}", remedy, "treatment", "from"
            )
        return self

    @model_validator(mode="after")
    def _finite_work(self) -> Self:
        if self.solver.dt and self.years / self.solver.dt > MAX_STEPS:
            raise Refusal(f"needs over {MAX_STEPS:,} steps", "Raise it.", "solver", "dt")
        elements, degree = self.mesh.elements, self.solver.degree
        if isinstance(elements, int) and degree:
            problem = excess(elements, max(degree.grey, degree.white), 2 if self.slice else 3)
            if problem:
                raise Refusal(*problem, "solver", "degree")
        return self


def _start_from_visits(scenario: dict[str, Any]) -> dict[str, Any]:
    """A fit or a forecast starts from the first visit, unless the user names another start."""
    initial = scenario.get("initial") or {}
    if not isinstance(initial, dict) or any(initial.get(k) is not None for k in INITIAL_KINDS):
        return scenario
    return scenario | {"initial": initial | {"visit": "first"}}
