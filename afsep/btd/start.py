"""What a solver learns from the data before it iterates: the noise level and a first mixing matrix."""

import itertools
from functools import reduce

import numpy as np

from afsep.arrays import Floats
from afsep.btd.kernels import invert_positive, update_rows
from afsep.btd.problem import Problem

# Gram matrices square the condition number, so nothing below this share of the data's norm can be resolved.
FLOOR = 1e-7
RCOND = 1e-6  # a mixing matrix has no direction weaker than this share of its strongest

# White noise spreads a sketch's eigenvalues from (1 - √ratio)² to (1 + √ratio)² times their mean, the ratio being rows
# over columns (Marchenko-Pastur). These margins were set on simulated noise, whose Hankel matrices spread wider.
EDGE_MARGIN = 1.2  # on the largest singular value
QUARTILE_LEVEL, QUARTILE_SPREAD = 0.9, 0.5  # the lower quartile is about LEVEL (1 - SPREAD √ratio)²
REFINE_BELOW = 0.5  # of the last noise estimate: ours, so that small falls cost no second unmixing

# The schedule of `unmix`, chosen by trial: ε starts at SMOOTHING and is multiplied by COOLING after each sweep.
SMOOTHING, COOLING, LEAST_SMOOTHING = 0.1, 0.3, 1e-11
SWEEPS, TOL = 15, 1e-2  # it ends after so many sweeps, or when no row takes up more than this share of another
EXACT_SWEEPS, EXACT_TOL = 60, FLOOR / 100  # without noise, the least leak between rows would count as rank


class Initialisation:
    """The principal components of the data, and the eigenvalues of their sketches."""

    def __init__(self, problem: Problem) -> None:
        values, vectors = np.linalg.eigh(problem.metric(problem.trusted) @ problem.trusted.T)
        self.problem, self.basis = problem, vectors[:, values > FLOOR**2 * values[-1]][:, ::-1]
        self.rows = min(structure.sketch_rows for structure in problem.structures)
        self.spectra = self.spectra_of(self.basis.T @ problem.trusted)
        # What white noise of unit variance adds to each eigenvalue, and about where, as a share of that, the largest
        # eigenvalue and the lower quartile lie.
        signs = np.random.default_rng(0).choice([-1.0, 1.0], problem.data.shape[1]) * problem.weights
        sketch = np.hstack([part.sketch(signs[span], self.rows) for part, span in problem.parts()])
        ratio = self.rows / sketch.shape[1]
        self.noise_gain = float(np.vdot(sketch, sketch)) / self.rows
        self.noise_edge = (EDGE_MARGIN * (1 + np.sqrt(ratio))) ** 2
        self.noise_quartile = QUARTILE_LEVEL * (1 - QUARTILE_SPREAD * np.sqrt(min(ratio, 1))) ** 2

    def covariance(self, signals: Floats) -> Floats:
        """[p, q] = T_p T_q', where T_p holds the sketches of all segments of signal p side by side."""
        return reduce(np.add, (part.covariance(signals[:, span], self.rows) for part, span in self.problem.parts()))

    def spectra_of(self, signals: Floats) -> Floats:
        return np.linalg.eigvalsh([self.covariance(signal[None])[0, 0] for signal in signals])

    def noise(self, spectra: Floats | None = None) -> float:
        """The standard deviation of the noise: the lower eigenvalues of the weaker components hold no signal."""
        spectra = self.spectra if spectra is None else spectra
        count, rows = spectra.shape
        lower = np.sort(spectra[:, rows // 4])[count // 4] / self.noise_quartile  # the lower quartile of both
        return max(float(np.sqrt(max(lower, 0.0) / self.noise_gain)), FLOOR / np.sqrt(self.noise_gain))

    def noise_after(self, mixing: Floats) -> float:
        """The same, read from the unmixed sources: their ranks are low even where their sum fills every component."""
        unmixing = np.linalg.pinv(mixing, rcond=RCOND)
        unmixing /= np.linalg.norm(unmixing, axis=1, keepdims=True)
        return self.noise(self.spectra_of(unmixing @ self.problem.trusted))

    def refine(self, noise: float, mixing: Floats, blocks: int | None) -> tuple[float, Floats]:
        """Unmix again for as long as that shows the noise to be much lower than was thought."""
        while (lower := self.noise_after(mixing)) < REFINE_BELOW * noise:
            noise, count = lower, min(self.count(lower), blocks or len(mixing))
            mixing = self.mixing(noise, count if count > mixing.shape[1] else mixing)
        return noise, mixing

    def count(self, noise: float) -> int:
        """How many components it takes to hold all that rises above the noise."""
        above = np.flatnonzero(self.spectra[:, -1] > noise**2 * self.noise_gain * self.noise_edge)
        return int(above.max(initial=0)) + 1

    def mixing(self, noise: float, start: Floats | int) -> Floats:
        """A mixing matrix that gives blocks of low rank: from a guess, or from so many principal components."""
        if isinstance(start, int):
            axes, guess = self.basis[:, :start], None
        else:
            inside = self.basis.T @ start
            if np.linalg.matrix_rank(inside, rtol=RCOND) < start.shape[1]:
                return start  # more blocks than dimensions: there is no unmixing matrix to improve
            axes, triangle = np.linalg.qr(self.basis @ inside)
            guess = np.linalg.inv(triangle)
        covariance = self.covariance(axes.T @ self.problem.trusted)
        return axes @ np.linalg.inv(unmix(covariance, noise**2 * self.noise_gain, guess))


def unmix(covariance: Floats, noise: float, guess: Floats | None) -> Floats:
    """The W whose rows combine the slices T_p into matrices M_r = Σ_p W[r, p] T_p of the lowest ranks.

    With covariance[p, q] = T_p T_q' of size I x I, minimise a smooth stand-in for the sum of the ranks,

        Σ_r log det(M_r M_r' + ε_r |M_r|² 1 / I) / 2I - log |det W|.

    The last term keeps the rows apart. ε_r falls from sweep to sweep until it meets the noise in M_r, which steps over
    most local minima. Each sweep bounds every log det by its tangent, a quadratic form in w_r, and minimises over each
    row in closed form. Without a guess, the first W is the eigenvectors of one matrix pencil.
    """
    blocks, _, rows, _ = covariance.shape
    flat, identity = covariance.reshape(blocks**2, rows**2), np.eye(rows).ravel()
    power = (flat @ identity).reshape(blocks, blocks) / rows
    if guess is None:
        values, vectors = np.linalg.eigh(power)
        white = (vectors / np.sqrt(np.maximum(values, FLOOR**2 * values[-1]))).T
        mean = ((white.T @ white).ravel() @ flat / blocks + SMOOTHING * identity).reshape(rows, rows)
        pencil = white @ (flat @ invert_positive(mean).ravel()).reshape(blocks, blocks) @ white.T
        guess = np.linalg.eigh(pencil)[1].T @ white
    w, inverse = guess.copy(), np.linalg.inv(guess)
    for sweep in itertools.count():
        pairs = (w[:, :, None] * w[:, None, :]).reshape(blocks, -1)
        energies = pairs @ power.ravel()
        floors = np.maximum(noise * np.sum(w**2, axis=1) / energies, LEAST_SMOOTHING)
        smoothing = np.maximum(floors, SMOOTHING * COOLING**sweep)
        grams = (pairs @ flat + np.outer(smoothing * energies, identity)).reshape(blocks, rows, rows)
        tangents = np.array([invert_positive(gram) for gram in grams]).reshape(blocks, -1)
        forms = tangents @ flat.T + np.outer(smoothing * (tangents @ identity), power)
        before = inverse.copy()
        update_rows(w, inverse, forms.reshape(blocks, blocks, blocks) / rows)
        change = w @ before
        sweeps, tol = (EXACT_SWEEPS, EXACT_TOL) if floors.max() <= LEAST_SMOOTHING else (SWEEPS, TOL)
        still = np.abs(change / np.diag(change)[:, None] - np.eye(blocks)).max() < tol
        if not np.any(smoothing > floors) and (still or sweep + 1 >= sweeps):
            break
    return w
