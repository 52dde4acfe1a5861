"""Assembles the residual of one time step, and its exact Jacobian.

With mobility m, and v = blend w_new + (1 - blend) w_old, the residual against a function phi is

    (rate gain - reaction alpha growth - r, phi) + diffusion A(m; v, phi) + the epsilon terms,
    A = (m D grad v, grad phi) - <{m D grad v}, [phi]> - symmetry <[v], {m D grad phi}>
        + <penalty max(m+, m-) [v], [phi]>.

r is the quadratic in c of `reaction`. `discrete_form` has this in NumPy, and `viscosity`
explains the further terms.
"""

from typing import Any, NamedTuple

import numpy as np

from polyfk.algebra.linear import Blocks
from polyfk.compiled import bare_kernel, inline
from polyfk.lanes import Width, load, load_raw, store, total, zeros
from polyfk.scheme.variable import (
    D_GAIN,
    D_GROWTH,
    D_MOBILITY,
    GAIN,
    GROWTH,
    MIDDLE,
    MOBILITY,
    NEW,
    OLD,
    evaluate,
    slot,
)
from polyfk.space.interfaces import Interfaces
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
    coupling: np.ndarray  # (elements,): the same on its faces
    inertia: np.ndarray  # (elements,): resists a change of shape; times the volume
    stiffness: np.ndarray  # (elements,): resists curvature; times the energy of a quadratic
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
    jacobian: bool  # whether to fill the blocks
    at: np.ndarray  # scratch space
    rows: np.ndarray  # more of it, in the tables' precision: the Jacobian needs no more


@bare_kernel
def assemble(
    first: int,
    last: int,
    terms: Terms,
    out: Output,
    width: Width,
) -> None:
    """Set the rows of elements first to last, and add to those of their earlier neighbours."""
    volumes, faces, form, fields = terms
    for k in range(first, last):
        wanted = fields.moving[k]
        if wanted:
            _volume(k, volumes, form, fields, out, width)
        else:
            store(out.residual, (k,), zeros(out.residual, width))
        for f in range(faces.owned[k], faces.owned[k + 1] if fields.active[k] else 0):
            wanted |= faces.other[f] >= 0 and fields.moving[faces.other[f]]
        if wanted:
            _faces(k, faces, form, fields, out, width)


@inline
def _volume(
    k: int,
    rule: Volumes,
    form: Form,
    fields: Fields,
    out: Output,
    width: Width,
) -> None:
    residual, blocks, jacobian, at, rows = out
    table, first, count = rule.table, rule.start[k], rule.start[k + 1] - rule.start[k]
    per_point, scale = table.shape[1], blocks.scale[k]
    new, old = load(fields.new, (k,), width), load(fields.old, (k,), width)
    blend = fields.blend[k]
    v = blend * new + (1 - blend) * old
    for i in range(count):
        phi = load(table, (first + i, 0), width)
        at[slot(i) + NEW], at[slot(i) + OLD] = total(phi * new), total(phi * old)
    evaluate(at, count, form.variable, form.secant, form.theta, True)

    inertia = form.rate * fields.inertia[k]
    stiffness = form.diffusion * fields.stiffness[k]
    result = inertia * (load(fields.shaping, (0,), width) * (new - old))
    result += stiffness * (load(fields.shaping, (1,), width) * v)
    for i in range(count):
        q = first + i
        weight, growth = rule.weight[q], form.reaction * rule.alpha[q]
        phi = load(table, (q, 0), width)
        source = (
            form.rate * at[slot(i) + GAIN]
            - growth * at[slot(i) + GROWTH]
            + form.epsilon * at[slot(i) + NEW]
        )
        d_reaction = 0.0
        if fields.rates.size:
            c, linear = at[slot(i) + MIDDLE], fields.rates[1, q]
            square = (linear + fields.rates[2, q]) * c
            source -= fields.rates[0, q] + linear * at[slot(i) + GROWTH] + square * c
            d_reaction = linear * at[slot(i) + D_GROWTH]
            d_reaction += 2 * form.theta * square * at[slot(i) + D_GAIN]
        result += weight * source * phi
        mobility = weight * (
            form.diffusion * (at[slot(i) + MOBILITY] + fields.viscosity[k]) + form.smoothing
        )
        if jacobian:
            d_source = (
                form.rate * at[slot(i) + D_GAIN] - growth * at[slot(i) + D_GROWTH] + form.epsilon
            )
            store(rows, (i * per_point,), scale * weight * (d_source - d_reaction) * phi)
        for axis in range(1, per_point):
            gradient = load(table, (q, axis), width)
            slope = total(gradient * v)
            result += mobility * slope * gradient
            if jacobian:
                d_mobility = weight * form.diffusion * at[slot(i) + D_MOBILITY]
                change = mobility * blend * gradient + d_mobility * slope * phi
                store(rows, (i * per_point + axis,), scale * change)
    store(residual, (k,), result)

    # Five columns at a time share the loads and keep the multipliers busy.
    last = len(width) - 1
    for j in range(0, len(width) if jacobian else 0, 5):
        jb, jc, jd, je = min(j + 1, last), min(j + 2, last), min(j + 3, last), min(j + 4, last)
        a = b = c = d = e = zeros(rows, width)
        for i in range(count):
            for axis in range(per_point):
                test, row = (
                    load_raw(table, (first + i, axis), width),
                    np.uint64(i * per_point + axis),
                )
                a, b, c = (
                    a + rows[row, j] * test,
                    b + rows[row, jb] * test,
                    c + rows[row, jc] * test,
                )
                d, e = d + rows[row, jd] * test, e + rows[row, je] * test
        for column, values in ((j, a), (jb, b), (jc, c), (jd, d), (je, e)):
            store(blocks.diagonal, (k, column), values)
    for j in range(1, len(width) if jacobian else 0):
        blocks.diagonal[k, j, j] += scale * (inertia + stiffness * blend * fields.shaping[1, j])


@inline
def _faces(
    k: int,
    faces: Interfaces,
    form: Form,
    fields: Fields,
    out: Output,
    width: Width,
) -> None:
    residual, blocks, jacobian, at, rows = out
    inner, outer, diagonal = faces.inner, faces.outer, blocks.diagonal
    first, last = faces.start[faces.owned[k]], faces.start[faces.owned[k + 1]]
    new, old = load(fields.new, (k,), width), load(fields.old, (k,), width)
    for f in range(faces.owned[k], faces.owned[k + 1]):
        n = faces.other[f]
        far_new, far_old = (
            load(fields.new, (max(n, 0),), width),
            load(fields.old, (max(n, 0),), width),
        )
        for q in range(faces.start[f], faces.start[f + 1]):
            a = slot(2 * (q - first))
            b = a + 1
            phi, psi = load(inner, (q, 0), width), load(outer, (q, 0), width)
            at[a + NEW], at[a + OLD] = total(phi * new), total(phi * old)
            if n >= 0:
                at[b + NEW], at[b + OLD] = total(psi * far_new), total(psi * far_old)
            else:
                at[b + NEW], at[b + OLD] = fields.boundary[0, q], fields.boundary[1, q]
    evaluate(at, 2 * (last - first), form.variable, form.secant, form.theta, False)

    for f in range(faces.owned[k], faces.owned[k + 1]):
        interior = faces.other[f] >= 0
        n = faces.other[f] if interior else k
        if not (fields.active[n] and (fields.moving[k] or fields.moving[n])):
            continue
        blend = max(fields.blend[k], fields.blend[n])
        v = blend * new + (1 - blend) * old
        far_v = blend * load(fields.new, (n,), width) + (1 - blend) * load(fields.old, (n,), width)
        louder = k if fields.amplitude[k] >= fields.amplitude[n] else n
        symmetry = min(fields.symmetry[k], fields.symmetry[n])
        scale = min(blocks.scale[k], blocks.scale[n])  # the hotter side's, so nothing overflows
        near, far = zeros(residual, width), zeros(residual, width)
        for q in range(faces.start[f], faces.start[f + 1]):
            a = slot(2 * (q - first))
            b, row = a + 1, 4 * (q - faces.start[f])
            phi, psi = load(inner, (q, 0), width), load(outer, (q, 0), width)
            flow, far_flow = load(inner, (q, 1), width), load(outer, (q, 1), width)
            slope, far_slope = total(flow * v), total(far_flow * far_v)
            jump = blend * (at[a + NEW] - at[b + NEW]) + (1 - blend) * (at[a + OLD] - at[b + OLD])
            m = form.diffusion * at[a + MOBILITY]
            far_m = form.diffusion * at[b + MOBILITY]
            base = faces.penalty[q] * fields.amplitude[louder]
            penalty = base * max(m, far_m) + form.smoothing * faces.penalty[q]
            flux = penalty * jump - m * slope - far_m * far_slope
            near += flux * phi - symmetry * jump * m * flow
            far -= flux * psi + symmetry * jump * far_m * far_flow
            if not jacobian:
                continue

            dm = form.diffusion * at[a + D_MOBILITY]
            far_dm = form.diffusion * at[b + D_MOBILITY]
            by_m, by_far_m = (base * jump, 0.0) if m >= far_m else (0.0, base * jump)
            by_near = (blend * penalty + dm * (by_m - slope)) * phi - blend * m * flow
            by_far = (far_dm * (by_far_m - far_slope) - blend * penalty) * psi
            by_far -= blend * far_m * far_flow
            if len(fields.d_amplitude):
                factor = faces.penalty[q] * max(m, far_m) * jump
                if louder == k:
                    by_near += factor * load(fields.d_amplitude, (k,), width)
                else:
                    by_far += factor * load(fields.d_amplitude, (n,), width)
            store(rows, (row,), scale * by_near)
            store(rows, (row + 1,), scale * by_far)
            if symmetry:
                rows[row + 2, 0] = -scale * symmetry * (blend * m + jump * dm)
                rows[row + 2, 1] = scale * symmetry * blend * m
                rows[row + 3, 0] = -scale * symmetry * blend * far_m
                rows[row + 3, 1] = scale * symmetry * (blend * far_m - jump * far_dm)
        store(residual, (k,), load(residual, (k,), width) + near)
        store(residual, (n,), load(residual, (n,), width) + far)

        up, far_up = blocks.scale[k] / scale, blocks.scale[n] / scale
        for j in range(len(width) if jacobian else 0):
            near_near = near_far = far_near = far_far = zeros(rows, width)
            for q in range(faces.start[f], faces.start[f + 1]):
                pair = np.uint64(4 * (q - faces.start[f]))
                phi, psi = load_raw(inner, (q, 0), width), load_raw(outer, (q, 0), width)
                own, beyond = rows[pair, j], rows[pair + np.uint64(1), j]
                near_near, near_far = near_near + own * phi, near_far + beyond * phi
                far_near, far_far = far_near - own * psi, far_far - beyond * psi
            for q in range(faces.start[f], faces.start[f + 1] if symmetry else 0):
                row = 4 * (q - faces.start[f])
                flow, far_flow = load_raw(inner, (q, 1), width), load_raw(outer, (q, 1), width)
                near_near += rows[row + 2, 0] * inner[q, 0, j] * flow
                near_far += rows[row + 2, 1] * outer[q, 0, j] * flow
                far_near += rows[row + 3, 0] * inner[q, 0, j] * far_flow
                far_far += rows[row + 3, 1] * outer[q, 0, j] * far_flow
            store(diagonal, (k, j), load_raw(diagonal, (k, j), width) + up * near_near)
            if interior:
                store(diagonal, (n, j), load_raw(diagonal, (n, j), width) + far_up * far_far)
                store(blocks.lower, (f, j), up * near_far)
                store(blocks.upper, (blocks.place[f], j), far_up * far_near)
        if interior and fields.coupling[k] + fields.coupling[n] > 0:
            _viscous_face(f, faces, form, fields, out, width)


@inline
def _viscous_face(
    f: int,
    faces: Interfaces,
    form: Form,
    fields: Fields,
    out: Output,
    width: Width,
) -> None:
    """The face terms of the viscosity, in the non-symmetric form, which any quadrature keeps
    coercive. They act on the shape of w, and move no mass."""
    residual, blocks, jacobian = out.residual, out.blocks, out.jacobian
    k, n, inner, outer = faces.owner[f], faces.other[f], faces.inner, faces.outer
    blend = max(fields.blend[k], fields.blend[n])
    old, far_old = load(fields.old, (k,), width), load(fields.old, (n,), width)
    v = blend * load(fields.new, (k,), width) + (1 - blend) * old
    far_v = blend * load(fields.new, (n,), width) + (1 - blend) * far_old
    gap = _REACH
    near, far = zeros(residual, width), zeros(residual, width)
    for q in range(faces.start[f], faces.start[f + 1]):
        phi, psi = load(inner, (q, 0), width), load(outer, (q, 0), width)
        flow, far_flow = load(inner, (q, 1), width), load(outer, (q, 1), width)
        gap, jump = max(gap, abs(total(phi * old - psi * far_old))), total(phi * v - psi * far_v)
        flux = faces.penalty[q] * jump - total(flow * v + far_flow * far_v)
        near += flux * phi + jump * flow
        far += jump * far_flow - flux * psi
    shaping = form.diffusion * _REACH / gap * load(fields.shaping, (0,), width)
    drag, far_drag = fields.coupling[k] * shaping, fields.coupling[n] * shaping
    store(residual, (k,), load(residual, (k,), width) + drag * near)
    store(residual, (n,), load(residual, (n,), width) + far_drag * far)

    for j in range(len(width) if jacobian else 0):
        near_near, near_far = zeros(residual, width), zeros(residual, width)
        far_near, far_far = zeros(residual, width), zeros(residual, width)
        for q in range(faces.start[f], faces.start[f + 1]):
            phi, psi = load(inner, (q, 0), width), load(outer, (q, 0), width)
            flow, far_flow = load(inner, (q, 1), width), load(outer, (q, 1), width)
            jump, far_jump = blend * inner[q, 0, j], -blend * outer[q, 0, j]
            flux = faces.penalty[q] * jump - blend * inner[q, 1, j]
            far_flux = faces.penalty[q] * far_jump - blend * outer[q, 1, j]
            near_near += flux * phi + jump * flow
            near_far += far_flux * phi + far_jump * flow
            far_near += jump * far_flow - flux * psi
            far_far += far_jump * far_flow - far_flux * psi
        _add(blocks.diagonal, k, j, blocks.scale[k] * (drag * near_near), width)
        _add(blocks.diagonal, n, j, blocks.scale[n] * (far_drag * far_far), width)
        _add(blocks.lower, f, j, blocks.scale[k] * (drag * near_far), width)
        _add(blocks.upper, blocks.place[f], j, blocks.scale[n] * (far_drag * far_near), width)


@inline
def _add(blocks: np.ndarray, block: int, column: int, values: Any, width: Width) -> None:
    store(blocks, (block, column), load(blocks, (block, column), width) + values)
