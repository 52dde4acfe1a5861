"""Words the warnings for elements that are too coarse, and suggests better settings."""

import numpy as np

from neurofront.meshing.domain import Domain
from neurofront.simulation.case import Case
from neurofront.simulation.error_control.diagnostics import Diagnostics, worst_place
from neurofront.simulation.error_control.lengths import WIDEST, steep_width, tail_lengths
from neurofront.simulation.error_control.onset import equilibrium
from neurofront.simulation.error_control.refine import max_elements
from neurofront.simulation.error_control.smallest import smallest_elements
from neurofront.simulation.scheme import Scheme

_BYTES = 6000  # that a solve takes for a single cell at degree 1
_MOST_GB = 64


def unreachable_threshold_warning(case: Case, domain: Domain) -> str | None:
    """Before a solve: whether the capacity or the clearance keeps tissue below the threshold."""
    if case.terms is None:
        return None
    level, threshold = equilibrium(case), case.threshold
    held = (level <= threshold) & (case.alpha > 0)
    if not held.any():
        return None
    limits = {
        "capacity": case.terms.capacity[held] < 1,
        "clearance": case.terms.clearance[held] > 0,
    }
    cause = " and the ".join(name for name, applies in limits.items() if applies.any())
    highest, share = level[held].max(), np.average(held, weights=domain.volume)
    if not (level > threshold).any():
        finding = f"The threshold of {threshold:g} is never reached by growth"
        outcome = "Only a start above the threshold can activate anything."
    else:
        part = f"In {max(share, 0.01):.0%} of the tissue"
        finding = f"{part}, growth never reaches the threshold of {threshold:g}"
        outcome = "That tissue activates only from its start, or by inflow."
    reason, remedy = "the clearance outweighs it", "Lower `model.clearance` below `alpha`"
    if highest:
        reason = f"it stops at {highest:.3g} or less, because of the {cause}"
        remedy = "Lower `model.threshold`"
    return f"{finding}: {reason}. {outcome} {remedy}, or read the concentrations."


def resolution_limit_warning(case: Case, domain: Domain, scheme: Scheme) -> str | None:
    """Before a solve: whether its tails may need more than refinement would give them."""
    if scheme.method.guard != "follow" and not scheme.is_cellwise:
        return None
    d = domain.dimension
    most = max(max_elements(case, scheme, d, 1 if d == 3 else 2), domain.elements)
    least = smallest_elements(domain, most)
    edge = np.percentile(np.bincount(least.element, least.volume), 90) ** (1 / d)
    is_quadratic = least.elements <= max_elements(case, scheme, d, 2)
    widest = WIDEST if is_quadratic else steep_width("standard")
    needed = widest * tail_lengths(case, domain.element)[_reached(case, domain)].min()
    if edge <= needed:
        return None
    return (
        f"These rates may need elements of {needed:.2g} mm, and a run takes none under "
        f"{edge:.2g} mm by itself. It goes on, and warns if its map is in doubt. "
        f"{_remedy(case, least)}"
    )


def unresolved_warning(case: Case, domain: Domain, diagnostics: Diagnostics) -> str:
    where = ", ".join(f"{x:.0f}" for x in worst_place(diagnostics, domain))
    size = (
        f"{diagnostics.error:.2g} years on average" if np.isfinite(diagnostics.error) else "years"
    )
    findings = [f"the times may be off by {size}"] * (diagnostics.error > diagnostics.allowed)
    if diagnostics.overshot:
        findings.append(
            f"{diagnostics.overshot:,} of the cells may activate far too early, by overshoot"
        )
    if diagnostics.mean_error > diagnostics.mean_allowed:
        findings.append(f"a region's final mean may be off by {diagnostics.mean_error:.2g}")
    return (
        f"The solution may be unresolved, most of all near ({where}) mm: the elements are too "
        f"coarse there, and {' and '.join(findings)}. {_remedy(case, domain)}"
    )


def near_threshold_warning(case: Case, error: float) -> str:
    return (
        "Some activation times are unresolved: tissue comes very near the threshold of "
        f"{case.threshold:g} and then stalls or falls, so a small error decides whether it "
        f"activates. The times may be off by {error:.2g} years on average. Choose another "
        "`model.threshold`, or read the concentrations."
    )


def _remedy(case: Case, domain: Domain) -> str:
    d, cells = domain.dimension, len(domain.element)
    widest = WIDEST if d == 2 else steep_width("standard")
    edge = widest * float(tail_lengths(case, domain.element).min())
    count = max(2**d * domain.elements, _needed_elements(case, domain))
    cell = float(np.median(domain.volume)) ** (1 / d)
    check = "and check with `estimate_error: true`."
    # In 3D, agglomerates that are too wide for their tails stay unreliable when halved.
    halving_does = d == 2 or (domain.volume.sum() / domain.elements) ** (1 / d) <= edge
    if edge >= cell and count < cells / 2 and halving_does:
        return f"Set `mesh: {{elements: {float(f'{count:.2g}'):.0f}}}`, {check}"
    setting, parts = "elements: all", 1
    if edge < cell or 2 * domain.elements >= cells:
        parts = int(min(max(2, np.ceil(cell / edge)), cell / 0.05))
        setting = f"resolution: {cell / parts:.3g}, {setting}"
    if d == 2:
        return f"Set `mesh: {{{setting}}}`, {check}"
    memory = float(f"{max(cells * parts**d * _BYTES / 1e9, 1):.2g}")
    if memory > _MOST_GB:
        return (
            f"In 3D that would take about {memory:,.0f} GB. Set a `slice`, with "
            f"`mesh: {{resolution: {cell / parts:.3g}}}`, {check}"
        )
    return (
        f"Set `mesh: {{{setting}}}` and `solver: {{degree: 1}}`, which take about {memory:.0f} GB, "
        f"{check}"
    )


def _needed_elements(case: Case, domain: Domain) -> float:
    """To resolve the tails wherever a front may come."""
    volume = np.bincount(domain.element, domain.volume)
    parts = volume / (WIDEST * tail_lengths(case, domain.element)) ** domain.dimension
    return float(np.maximum(parts * _reached(case, domain), 1).sum())


def _reached(case: Case, domain: Domain) -> np.ndarray:
    """The elements that the fastest front could come to, and always the seed's own."""
    reached = np.ones(domain.elements, bool)
    is_local = not (case.terms and case.terms.coupling)
    if is_local and (centre := case.initial.notes.get("centre")) is not None:
        speed = 2 * np.sqrt(case.alpha.max() * np.einsum("cii->c", case.diffusion).max())
        distance = np.linalg.norm(domain.centres - centre, axis=1)
        reached[domain.element[distance > speed * case.years]] = False
        reached[domain.element[distance.argmin()]] = True
    return reached
