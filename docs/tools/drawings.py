"""The gallery's pictures. Each function is named after an example, and gets its global variables.

An example without a function gets `convergence`.
"""

import numpy as np
from matplotlib.patches import Circle
from scipy import linalg

import rivmpl_nb as rv

GREY = "0.7"


def convergence(figure, **variables):
    """Of the example's last solve."""
    *_, result = (value for value in variables.values() if isinstance(value, rv.Result))
    rv.plots.convergence(result, ax=figure.subplots())


def _panels(figure, *titles, **options):
    axes = figure.subplots(1, len(titles), squeeze=False, **options)[0]
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title, fontsize="medium")
    return axes


def _heat_maps(figure, matrices, limit=None):
    for ax, matrix in zip(_panels(figure, *matrices), matrices.values(), strict=True):
        size = limit or np.abs(matrix).max()
        ax.imshow(matrix, cmap="RdBu_r", vmin=-size, vmax=size, aspect="auto", interpolation="none")
        ax.set(xticks=[], yticks=[])


def _errors(figure, xlabel, ylabel, errors):
    ax = figure.subplots()
    for label, values in errors.items():
        ax.semilogy(np.maximum(values, 1e-16), ".", label=label)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.legend()


def compressed_modes(figure, grid, hamiltonian, modes, wells, **_):
    left, right = _panels(figure, "lowest eigenvectors", "compressed modes", sharey=True)
    left.plot(grid, np.linalg.eigh(hamiltonian.toarray())[1][:, :wells])
    right.plot(grid, modes * np.sign(modes.sum(axis=0)))


def covariance_median(figure, covariances, truth, result, **_):
    (ax,) = _panels(figure, "the first two coordinates of each covariance")
    angles = np.linspace(0, 2 * np.pi, 200)

    def ellipse(matrix, *style, **options):
        circle = np.array([np.cos(angles), np.sin(angles)])
        ax.plot(*linalg.sqrtm(matrix[:2, :2]) @ circle, *style, **options)

    for covariance in covariances:
        ellipse(covariance, color=GREY, linewidth=0.6)
    ellipse(covariances.mean(axis=0), "C1", label="mean")
    ellipse(result.x, "C0", label="median", linewidth=2.5)
    ellipse(truth, "k:", label="truth")
    ax.legend()


def dictionary_learning(figure, signals, result, codes, overlap, **_):
    found = signals @ result.x[:, overlap.argmax(axis=0)]
    rows = {"signals": signals, "in the learned basis": found, "planted codes": codes}
    _heat_maps(figure, {title: np.abs(matrix[:30]) for title, matrix in rows.items()}, limit=2)


def fair_pca(figure, factors, best, pca, result, sizes, **_):
    axes = _panels(figure, "PCA", "fair PCA", sharey=True)
    for ax, x in zip(axes, (pca, result.x), strict=True):
        losses = best - [np.sum((factor @ x) ** 2) for factor in factors]
        ax.bar([f"group of {size}" for size in sizes], losses, color=["C0", "C1"])
    axes[0].set_ylabel("variance lost")


def hyperbolic_embedding(figure, result, children, level, lengths, i, j, **_):
    left, right = _panels(figure, "the tree in Poincaré's disk", "distances")
    points = result.x[:, 1:] / (1 + result.x[:, :1])
    left.add_patch(Circle((0, 0), 1, fill=False, color=GREY))
    left.plot(*np.array([points[children].T, points[(children - 1) // 2].T]).swapaxes(0, 1), "k-")
    left.scatter(*points.T, c=level, s=18, zorder=3)
    left.set(aspect="equal", xticks=[], yticks=[], frame_on=False)
    right.plot(lengths, np.arccosh(((result.x * [1, -1, -1]) @ result.x.T)[i, j]), ".")
    right.axline((0, 0), slope=1, color=GREY)
    right.set(xlabel="in the tree", ylabel="in the plane")


def isotonic_regression(figure, y, result, **_):
    ax = figure.subplots()
    ax.plot(y, ".", color=GREY, label="data")
    ax.plot(result.x, label="rising fit")
    ax.legend()


def matrix_completion(figure, truth, rows, columns, seen, u, v, **_):
    observed = np.zeros_like(truth)
    observed[rows, columns] = seen
    matrices = {"observed": observed, "completed": u @ v.T, "truth": truth}
    _heat_maps(figure, {title: matrix[:40, :40] for title, matrix in matrices.items()}, limit=5)


def nonnegative_factorization(figure, data, result, **_):
    order = np.argsort(result.z[0].argmax(axis=1))
    _heat_maps(figure, {"A": data, "X, rows sorted": result.z[0][order], "A, sorted": data[order]})


def own_operators(figure, truth, edges, garbage, result, offsets, **_):
    left, right = _panels(figure, "measurements, the wrong ones in red", "angles")
    ends = np.array([np.cos(truth), np.sin(truth)])[:, edges.T]
    left.plot(*ends[..., ~garbage], color=GREY, linewidth=0.4)
    left.plot(*ends[..., garbage], color="C3", linewidth=0.6)
    left.set(aspect="equal", xticks=[], yticks=[], frame_on=False)
    right.plot(truth, np.angle(result.x @ [1, 1j] / offsets[0]), ".")
    right.set(xlabel="planted", ylabel="found")


def phase_retrieval_fft(figure, signal, phase, result, misfits, **_):
    left, right = _panels(figure, "real part of the signal", "misfit of each measurement")
    left.plot(signal.real[:50], color=GREY, label="planted")
    left.plot((phase * result.x).real[:50], ".", label="found")
    left.legend()
    right.plot(misfits.ravel(), ".", markersize=3)


def robust_subspace(figure, points, inliers, least_squares, result, **_):
    axes = _panels(figure, "least squares", "l1", sharey=True)
    for ax, normal in zip(axes, (least_squares, result.x.ravel()), strict=True):
        for label, part, color in (
            ("outliers", points[inliers:], GREY),
            ("inliers", points[:inliers], "C0"),
        ):
            ax.plot(part[:, 0], part @ normal, ".", color=color, markersize=3, label=label)
        ax.set_xlabel("first coordinate")
    axes[0].set_ylabel("along the normal")
    axes[1].legend()


def rotation_synchronization(figure, truth, least_squares, result, **_):
    def errors(x):
        found = x.reshape(truth.shape)
        return np.linalg.norm(found @ found[0].T - truth @ truth[0].T, axis=(1, 2))[1:]

    both = {"least squares": errors(least_squares.x), "sum of norms": errors(result.x)}
    _errors(figure, "rotation", "error", both)


def row_maxima(figure, data, labels, result, **_):
    scores = (data @ result.x)[np.argsort(labels)]
    _heat_maps(figure, {"weights": result.x.T, "scores of the samples, sorted by class": scores.T})


def sparse_cca(figure, both, plain, result, **_):
    axes = _panels(figure, "first view", "second view", sharey=True)
    for ax, dense, sparse in zip(axes, both.split(plain.x), result.z, strict=True):
        ax.bar(range(len(dense)), np.linalg.norm(dense, axis=1), color=GREY, label="CCA")
        ax.plot(np.linalg.norm(sparse, axis=1), ".", label="sparse CCA")
        ax.set_xlabel("feature")
    axes[0].set_ylabel("norm of its weights")
    axes[0].legend()


def speed_of_own_operators(figure, seconds, **_):
    ax = figure.subplots()
    ax.barh(list(seconds), np.array(list(seconds.values())) / seconds["builder"])
    ax.set_xlabel("CPU time, relative to the builder")
    ax.invert_yaxis()


def unitary_procrustes(figure, A, B, fit, robust, **_):
    solutions = {"squares": fit.x, "sum of norms": robust.x}
    misfits = {label: np.linalg.norm(A @ x - B, axis=1) for label, x in solutions.items()}
    _errors(figure, "row", "misfit", misfits)


def wave_equation(figure, wave, model, POINTS, **_):
    restored = model.inverse_transform(model.transform(wave.snapshots.T)).T
    fields = {"the wave, over time": wave.snapshots, "from 12 coordinates": restored}
    limit = np.abs(wave.snapshots[:POINTS]).max()
    _heat_maps(figure, {title: states[:POINTS] for title, states in fields.items()}, limit)
