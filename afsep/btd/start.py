"""What a solver learns from the data before it iterates: the noise level and a first mixing matrix."""

import itertools

import numpy as np

from afsep.arrays import Floats
from afsep.btd.kernels import invert_positive, update_rows
from afsep.btd.problem import Problem

# Gram matrices square the condition number, so nothing below this share of the data's norm can be resolved.
FLOOR = 1e-7
SMOOTHING, LEAST_SMOOTHING = 0.1, 1e-11


class Survey:
    """The principal components of the data, and the eigenvalues of their sketches."""

    def __init__(self, problem: Problem) -> None:
        values, vectors = np.linalg.eigh(problem.metric(problem.trusted) @ problem.trusted.T)
        self.problem, self.basis = problem, vectors[:, values > FLOOR**2 * values[-1]][:, ::-1]
        sketches = self.sketch(self.basis.T @ problem.trusted)
        _, rows, columns = sketches.shape
        self.spectra = np.linalg.eigvalsh(sketches @ sketches.mT)
        # What white noise of unit variance adds to each eigenvalue, and about where, as a share of that, the largest
        # eigenvalue and the lower quartile lie (Marchenko-Pastur).
        signs = np.random.default_rng(0).choice([-1.0, 1.0], problem.data.shape[1])
        self.noise_gain = float(np.sum(self.sketch(signs * problem.weights) ** 2)) / rows
        self.noise_edge = (1.2 * (1 + np.sqrt(rows / columns))) ** 2
        self.noise_quartile = 0.9 * (1 - 0.5 * np.sqrt(min(rows / columns, 1))) ** 2

    def sketch(self, signals: Floats) -> Floats:
        rows = min(structure.sketch_rows for structure in self.problem.structures)
        return np.concatenate([part.sketch(signals[..., span], rows) for part, span in self.problem.parts()], axis=-1)

    def noise(self, spectra: Floats | None = None) -> float:
        """The standard deviation of the noise: the lower eigenvalues of the weaker components hold no signal."""
        spectra = self.spectra if spectra is None else spectra
        count, rows = spectra.shape
        lower = np.sort(spectra[:, rows // 4])[count // 4] / self.noise_quartile
        return max(float(np.sqrt(max(lower, 0.0) / self.noise_gain)), FLOOR / np.sqrt(self.noise_gain))

    def noise_after(self, mixing: Floats) -> float:
        """The same, read from the unmixed sources: their ranks are low even where their sum fills every component."""
        unmixing = np.linalg.pinv(mixing, rcond=1e-6)
        sketches = self.sketch(unmixing / np.linalg.norm(unmixing, axis=1, keepdims=True) @ self.problem.trusted)
        return self.noise(np.linalg.eigvalsh(sketches @ sketches.mT))

    def refine(self, noise: float, mixing: Floats, blocks: int | None) -> tuple[float, Floats]:
        """Unmix again for as long as that shows the noise to be much lower than was thought."""
        while (lower := self.noise_after(mixing)) < noise / 2:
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
            if np.linalg.matrix_rank(inside, rtol=1e-6) < start.shape[1]:
                return start  # more blocks than dimensions: there is no unmixing matrix to improve
            axes, triangle = np.linalg.qr(self.basis @ inside)
            guess = np.linalg.inv(triangle)
        sketches = self.sketch(axes.T @ self.problem.trusted)
        count, rows, columns = sketches.shape
        flat = sketches.reshape(-1, columns)
        covariance = (flat @ flat.T).reshape(count, rows, count, rows).transpose(0, 2, 1, 3)
        return axes @ np.linalg.inv(unmix(covariance, noise**2 * self.noise_gain, guess))


def unmix(covariance: Floats, noise: float, guess: Floats | None, sweeps: int = 15, tol: float = 1e-2) -> Floats:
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
        smoothing = np.maximum(floors, SMOOTHING * 0.3**sweep)
        grams = (pairs @ flat + np.outer(smoothing * energies, identity)).reshape(blocks, rows, rows)
        tangents = np.array([invert_positive(gram) for gram in grams]).reshape(blocks, -1)
        forms = tangents @ flat.T + np.outer(smoothing * (tangents @ identity), power)
        before = inverse.copy()
        update_rows(w, inverse, forms.reshape(blocks, blocks, blocks) / rows)
        change = w @ before
        exact = floors.max() <= LEAST_SMOOTHING  # without noise, the least leak between rows would count as rank
        still = np.abs(change / np.diag(change)[:, None] - np.eye(blocks)).max() < (FLOOR / 100 if exact else tol)
        if not np.any(smoothing > floors) and (still or sweep + 1 >= (4 * sweeps if exact else sweeps)):
            break
    return w
