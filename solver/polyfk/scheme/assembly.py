"""Assembles the residual of one time step, and its exact Jacobian.

With mobility m, and v = blend w_new + (1 - blend) w_old, the residual against a function phi is

    (rate gain - reaction alpha growth - r, phi) + diffusion A(m; v, phi) + the epsilon terms,
    A = (m D grad v, grad phi) - <{m D grad v}, [phi]> - symmetry <[v], {m D grad phi}>
        + <penalty max(m+, m-) [v], [phi]>.

r is the quadratic in c of `reaction`. `discrete_form` has this in NumPy, and `viscosity`
explains the further terms.

An element or interface takes two passes. The first finds, at each point, the factors on the test
functions and their derivatives. It stores them in columns: one for the residual, then one for the
derivative by each coefficient. The second pass integrates each column.
"""

from typing import Any, NamedTuple

import numpy as np

from polyfk.algebra.linear import Blocks
from polyfk.compiled import bare_kernel, inline
from polyfk.lanes import (
    Width,
    cast,
    greatest,
    load,
    load_raw,
    load_tile,
    maximum,
    over_basis,
    over_points,
    store,
    where_below,
    zero_tile,
    zeros,
)
from polyfk.scheme.variable import IDENTITY, Weighting, evaluate, scaling
from polyfk.space.interfaces import Interfaces
from polyfk.space.tables import blocks_of
from polyfk.space.volumes import Volumes

_REACH = 2.0  # the largest jump that the viscosity tries to close at once


class Form(NamedTuple):
    """By default, A(w; w, phi) alone."""

    variable: int
    secant: bool = False
    theta: float = 1.0
    rate: float = 0.0
    reaction: float = 0.0
    diffusion: float = 1.0
    epsilon: float = 0.0  # over the step
    smoothing: float = 0.0  # the same, on the terms that hold D


class Fields(NamedTuple):
    new: np.ndarray  # coefficients of w, (elements, size)
    old: np.ndarray
    boundary: np.ndarray  # (2, interface points): new and old Dirichlet w; may be empty
    active: np.ndarray  # (elements,): no flux passes to the others
    moving: np.ndarray  # (elements,): the active ones whose rows are wanted; the others' are void
    amplitude: np.ndarray  # (elements,): the penalty's factor, exp(max |w|) in the paper
    d_amplitude: np.ndarray  # (elements, size); empty where the factor is constant
    blend: np.ndarray  # (elements,); an interface takes the larger
    symmetry: np.ndarray  # (elements,); an interface takes the smaller
    viscosity: np.ndarray  # (elements,): added to the mobility in an element's shape equations
    least_level: np.ndarray  # (elements,): its logarithm
    coupling: np.ndarray  # (elements,): the same on its faces
    inertia: np.ndarray  # (elements,): resists a change of shape; times the volume
    stiffness: np.ndarray  # (elements,): resists curvature; times the energy of a quadratic
    measure: np.ndarray  # (elements,)
    shaping: np.ndarray  # (2, size): 0 for the constant, else 1; and the weights of the stiffness
    rates: np.ndarray  # (3, volume points): the coefficients of r; may be empty


class Terms(NamedTuple):
    volumes: Volumes
    faces: Interfaces
    form: Form
    fields: Fields


class Output(NamedTuple):
    residual: np.ndarray
    blocks: Blocks
    renew: np.ndarray  # (elements,): the moving ones whose rows of the blocks are to be filled
    rescale: bool  # whether the rows' scale is to follow w, so that a kept row still fits
    columns: np.ndarray  # scratch space, (blocks of points, 4, 1 + 2 size, block)


class _Face(NamedTuple):
    number: int
    owner: int
    other: int  # the owner again, on the boundary
    viscous: bool  # whether the terms are the viscosity's, which act on w's shape and move no mass
    symmetry: float


@bare_kernel
def assemble(first: int, last: int, terms: Terms, out: Output, width: Width) -> None:
    """Set the rows of elements first to last, and add to those of their earlier neighbours."""
    faces, fields = terms.faces, terms.fields
    for k in range(first, last):
        if fields.moving[k]:
            unit = _volume_factors(k, terms, out, width)
            _integrate_volume(k, unit, terms, out, width)
        else:
            store(out.residual, (k,), zeros(out.residual, width))
        for f in range(faces.owned[k], faces.owned[k + 1] if fields.active[k] else 0):
            n = faces.other[f] if faces.other[f] >= 0 else k
            if fields.active[n] and (fields.moving[k] or fields.moving[n]):
                is_viscous = n != k and fields.coupling[k] + fields.coupling[n] > 0
                for viscous in range(1 + is_viscous):
                    symmetry = -1.0 if viscous else min(fields.symmetry[k], fields.symmetry[n])
                    face = _Face(f, k, n, viscous > 0, symmetry)
                    _integrate_face(face, _face_factors(face, terms, out, width), terms, out, width)


@inline
def _split_step(k: int, blend: float, terms: Terms, width: Width) -> tuple[Any, Any, Any]:
    """In the tables' precision: the old w without its mean, the change of w, and v."""
    fields, table = terms.fields, terms.volumes.table
    old = load(fields.old, (k,), width)
    change = cast(load(fields.new, (k,), width) - old, table)
    shape = cast(load(fields.shaping, (0,), width) * old, table)
    return shape, change, shape + blend * change


@inline
def _volume_factors(k: int, terms: Terms, out: Output, width: Width) -> float:
    """Row 0 multiplies the test function, and the others its gradient. Returns their unit."""
    rule, _, form, fields = terms
    table, block, columns = rule.table, rule.block, out.columns
    sign, level = scaling(fields.new[k, 0], form.variable, fields.least_level[k])
    unit, blend = np.exp(level), fields.blend[k]
    offset, mirrored = sign * fields.old[k, 0] - level, (1 - sign) / 2
    added = (form.diffusion * fields.viscosity[k] + form.smoothing) / unit
    weighting, epsilon = Weighting(form.variable, form.secant, form.theta), form.epsilon / unit
    old, change, v = _split_step(k, blend, terms, width)
    first, last = blocks_of(rule.start, k, block)
    for b in range(first, last):
        phi = load_tile(table, (b, 0), width, block)
        before, step = over_basis(phi, old), over_basis(phi, change)
        at = evaluate(sign * before + offset, step, sign, unit, weighting)
        weight = cast(load(rule.weight, (b,), block), table)
        alpha = cast(form.reaction * load(rule.alpha, (b,), block), table)
        source = form.rate * at.gain - alpha * at.growth
        d_source = form.rate * at.d_gain - alpha * at.d_growth
        if epsilon:
            source, d_source = (
                source + epsilon * (fields.old[k, 0] + before + step),
                d_source + epsilon,
            )
        if fields.rates.size:
            # Near c = 1 the terms of r cancel, so it is expanded about 1 there.
            rate = load(fields.rates, (1, b), block)
            square = rate + load(fields.rates, (2, b), block)
            constant = (1 / unit) * (load(fields.rates, (0, b), block) + mirrored * square)
            linear, quadratic = cast(rate, table), cast(square, table)
            distance = cast(unit * cast(at.small, rate), table) - mirrored
            source -= cast(constant, table) + linear * at.growth
            source -= quadratic * at.small * (distance - mirrored)
            d_source -= linear * at.d_growth
            d_source -= (2 * form.theta * sign) * quadratic * distance * at.d_gain
        mobility = weight * (form.diffusion * at.mobility + added)
        d_mobility, d_source = form.diffusion * weight * at.d_mobility, weight * d_source

        store(columns, (b - first, 0, 0), weight * source)
        for j in range(len(width) * out.renew[k]):
            store(columns, (b - first, 0, 1 + j), d_source * load_raw(table, (b, 0, j), block))
        for axis in range(1, table.shape[1]):
            slope = over_basis(load_tile(table, (b, axis), width, block), v)
            store(columns, (b - first, axis, 0), mobility * slope)
            by_gradient, by_value = blend * mobility, d_mobility * slope
            for j in range(len(width) * out.renew[k]):
                flux = by_gradient * load_raw(table, (b, axis, j), block)
                flux += by_value * load_raw(table, (b, 0, j), block)
                store(columns, (b - first, axis, 1 + j), flux)
    return unit


@inline
def _integrate_volume(k: int, unit: float, terms: Terms, out: Output, width: Width) -> None:
    rule, _, form, fields = terms
    table, block, blocks = rule.table, rule.block, out.blocks
    first, last = blocks_of(rule.start, k, block)
    if out.rescale and form.variable != IDENTITY:
        blocks.scale[k] = 1 / (unit * fields.amplitude[k] * fields.measure[k])
    scale, blend = blocks.scale[k], fields.blend[k]
    inertia, stiffness = form.rate * fields.inertia[k], form.diffusion * fields.stiffness[k]
    for column in range(1 + len(width) * out.renew[k]):
        sums = zero_tile(table, width, block)
        for b in range(first, last):
            for row in range(table.shape[1]):
                factor = load_raw(out.columns, (b - first, row, column), block)
                sums += factor * load_tile(table, (b, row), width, block)
        integrals = over_points(sums)
        if column:
            store(blocks.diagonal, (k, column - 1), (scale * unit) * integrals)
            continue
        new, old = load(fields.new, (k,), width), load(fields.old, (k,), width)
        result = inertia * (load(fields.shaping, (0,), width) * (new - old))
        result += stiffness * (load(fields.shaping, (1,), width) * (old + blend * (new - old)))
        store(out.residual, (k,), result + unit * cast(integrals, result))
    for j in range(1, len(width) if out.renew[k] and inertia + stiffness else 0):
        blocks.diagonal[k, j, j] += scale * (inertia + stiffness * blend * fields.shaping[1, j])


@inline
def _face_factors(face: _Face, terms: Terms, out: Output, width: Width) -> float:
    """Row 0 is the flux out of the owner. Rows 1 and 2 multiply the two sides' normal derivatives.

    The viscosity's face terms are the non-symmetric form for a mobility of 1, which any quadrature
    keeps coercive. Returns the factors' unit.
    """
    (f, k, n, viscous, symmetry), (_, faces, form, fields), size = face, terms, len(width)
    inner, outer, block, columns = faces.inner, faces.outer, faces.block, out.columns
    blend = max(fields.blend[k], fields.blend[n])
    sign, level = scaling(fields.new[k, 0], form.variable, fields.least_level[k])
    far_sign, far_level = scaling(fields.new[n, 0], form.variable, fields.least_level[n])
    level = max(level, far_level)
    unit = np.exp(level)
    larger = k if fields.amplitude[k] >= fields.amplitude[n] else n
    mean, far_mean = fields.old[k, 0], fields.old[n, 0]
    offset, far_offset = sign * mean - level, far_sign * far_mean - level
    weighting = Weighting(form.variable, form.secant, form.theta)
    old, change, v = _split_step(k, blend, terms, width)
    far_old, far_change, far_v = _split_step(n, blend, terms, width)
    first, last = blocks_of(faces.start, f, block)
    gap = zeros(inner, block)
    for b in range(first, last):
        phi, psi = load_tile(inner, (b, 0), width, block), load_tile(outer, (b, 0), width, block)
        before, step = over_basis(phi, old), over_basis(phi, change)
        far_before, far_step = over_basis(psi, far_old), over_basis(psi, far_change)
        if n == k:
            given = load(fields.boundary, (1, b), block)
            far_before = cast(given - mean, inner)
            far_step = cast(load(fields.boundary, (0, b), block) - given, inner)
        slope = over_basis(load_tile(inner, (b, 1), width, block), v)
        far_slope = over_basis(load_tile(outer, (b, 1), width, block), far_v)
        old_jump = before - far_before + (mean - far_mean)
        jump = old_jump + blend * (step - far_step)
        base = penalty = cast(load(faces.penalty, (b,), block), inner)
        dm = far_dm = zeros(inner, block)
        m = far_m = dm + 1
        if viscous:
            gap = maximum(gap, maximum(old_jump, -1 * old_jump))
        else:
            near = evaluate(sign * before + offset, step, sign, unit, weighting)
            far = evaluate(far_sign * far_before + far_offset, far_step, far_sign, unit, weighting)
            m, dm = form.diffusion * near.mobility, form.diffusion * near.d_mobility
            far_m, far_dm = form.diffusion * far.mobility, form.diffusion * far.d_mobility
            penalty = base * (fields.amplitude[larger] * maximum(m, far_m) + form.smoothing / unit)
        store(columns, (b - first, 0, 0), penalty * jump - m * slope - far_m * far_slope)
        store(columns, (b - first, 1, 0), -symmetry * jump * m)
        store(columns, (b - first, 2, 0), symmetry * jump * far_m)

        by_m = fields.amplitude[larger] * base * jump
        by_phi = blend * penalty + dm * (where_below(m, far_m, 0.0, by_m) - slope)
        by_psi = far_dm * (where_below(m, far_m, by_m, 0.0) - far_slope) - blend * penalty
        m, far_m = blend * m, blend * far_m
        for j in range(size if out.renew[k] or out.renew[n] else 0):
            value, far_value = load_raw(inner, (b, 0, j), block), load_raw(outer, (b, 0, j), block)
            flux = by_phi * value - m * load_raw(inner, (b, 1, j), block)
            far_flux = by_psi * far_value - far_m * load_raw(outer, (b, 1, j), block)
            if len(fields.d_amplitude) and not viscous:
                by_amplitude = (
                    (fields.d_amplitude[larger, j] / blend) * base * jump * maximum(m, far_m)
                )
                if larger == k:
                    flux += by_amplitude
                else:
                    far_flux += by_amplitude
            store(columns, (b - first, 0, 1 + j), flux)
            store(columns, (b - first, 0, 1 + size + j), far_flux)
            if symmetry:
                value, far_value = symmetry * value, symmetry * far_value
                store(columns, (b - first, 1, 1 + j), (-1 * m - jump * dm) * value)
                store(columns, (b - first, 1, 1 + size + j), m * far_value)
                store(columns, (b - first, 2, 1 + j), far_m * value)
                store(columns, (b - first, 2, 1 + size + j), (jump * far_dm - far_m) * far_value)
    return form.diffusion * _REACH / max(_REACH, greatest(gap)) if viscous else unit


@inline
def _integrate_face(face: _Face, unit: float, terms: Terms, out: Output, width: Width) -> None:
    (f, k, n, viscous, symmetry), (_, faces, _, fields), size = face, terms, len(width)
    block, blocks = faces.block, out.blocks
    first, last = blocks_of(faces.start, f, block)
    for side in range(1 + (n != k)):
        element, table = (n, faces.outer) if side else (k, faces.inner)
        if not fields.moving[element]:
            continue
        rows = zeros(out.residual, width) + (-unit if side else unit)
        if viscous:
            rows *= fields.coupling[element] * load(fields.shaping, (0,), width)
        scaled = cast(blocks.scale[element] * rows, table)
        coupled, place = (blocks.upper, blocks.place[f]) if side else (blocks.lower, f)
        for column in range(1 + size * (1 + (n != k)) * out.renew[element]):
            sums = zero_tile(table, width, block)
            for b in range(first, last):
                flux = load_raw(out.columns, (b - first, 0, column), block)
                sums += flux * load_tile(table, (b, 0), width, block)
                if symmetry:
                    jump = load_raw(out.columns, (b - first, 1 + side, column), block)
                    sums += jump * load_tile(table, (b, 1), width, block)
            integrals = over_points(sums)
            beyond = column > size
            j = column - 1 - size * beyond
            if not column:
                result = load(out.residual, (element,), width) + rows * cast(integrals, rows)
                store(out.residual, (element,), result)
            elif beyond == side:
                entries = load_raw(blocks.diagonal, (element, j), width) + scaled * integrals
                store(blocks.diagonal, (element, j), entries)
            else:
                entries = scaled * integrals
                if viscous:
                    entries += cast(load_raw(coupled, (place, j), width), entries)
                store(coupled, (place, j), entries)
