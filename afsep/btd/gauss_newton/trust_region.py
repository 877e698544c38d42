"""Gauss-Newton with a trust region, each step by Steihaug's truncated conjugate gradients."""

import numpy as np

from afsep.arrays import Floats
from afsep.btd.gauss_newton.least_squares import Point

# A step need not be exact: conjugate gradients end after so many, or at this share of the first squared residual.
CG_ITERATIONS, CG_TOL = 15, 1e-3
# The usual rule for the radius, by the share of the promised fall that a step delivers. The numbers were set by trial.
POOR, GOOD = 0.25, 0.6
SHRINK, GROW = 3, 2
EXACT = 1e-26  # the cost of a fit that is exact to rounding, the tensor having unit norm


def descend(point: Point, max_iter: int, tol: float) -> tuple[Point, list[float], bool]:
    """Iterate until the cost falls by less than `tol` of itself. Returns the end, the costs, and whether it did."""
    radius, costs = np.sqrt(2 * point.cost), []
    for _ in range(max_iter):
        step, length, promised = truncated_step(point, radius)
        trial = point.moved(step)
        fall = point.cost - trial.cost
        if fall < POOR * promised:
            radius = length / SHRINK
        elif fall > GOOD * promised:
            radius = max(radius, GROW * length)
        settled = max(promised, fall) <= tol * point.cost
        if fall > 0:
            point = trial
        costs.append(point.cost)
        if settled or point.cost < EXACT:
            return point, costs, True
    return point, costs, False


def truncated_step(point: Point, radius: float) -> tuple[Floats, float, float]:
    """Lower the model g'p + p'J'Jp / 2 within a radius. Returns p, its length, and the fall in the model.

    Lengths are in the preconditioner's norm, so that they do not depend on how the scale is shared among the factors.
    """
    residual = -point.gradient
    step, direction = np.zeros_like(residual), point.precondition(residual)
    energy = first = float(residual @ direction)
    step_step, step_direction, direction_direction, fall = 0.0, 0.0, energy, 0.0
    for _ in range(CG_ITERATIONS):
        if energy <= CG_TOL * first:
            break
        product = point.gramian(direction)
        curvature = float(direction @ product)
        room = step_direction**2 + direction_direction * max(radius**2 - step_step, 0.0)
        to_edge = (np.sqrt(room) - step_direction) / direction_direction
        at_edge = curvature * to_edge <= energy
        alpha = to_edge if at_edge else energy / curvature
        step += alpha * direction
        step_step += alpha * (2 * step_direction + alpha * direction_direction)
        fall += alpha * (energy - alpha * curvature / 2)
        if at_edge:
            break
        residual -= alpha * product
        preconditioned = point.precondition(residual)
        before, energy = energy, float(residual @ preconditioned)
        beta = energy / before
        step_direction = beta * (step_direction + alpha * direction_direction)
        direction_direction = energy + beta**2 * direction_direction
        direction = preconditioned + beta * direction
    return step, float(np.sqrt(step_step)), fall
