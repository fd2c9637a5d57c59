"""The paper's figures, drawn again."""

import warnings

import numpy as np
from matplotlib.figure import Figure

import fastlk
from fastlk import Lines, paper, scenes

from . import experiments
from .experiments import AS_PUBLISHED, DEFAULT, PLANNED, Case


def _panels(rows, columns, **settings):
    figure = Figure((3.7 * columns, 3.0 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, subplot_kw=settings, squeeze=False).ravel()


def kernel(rng, results):
    figure, (near, far) = _panels(1, 2)
    x = np.linspace(-1, 1, 4001)
    near.plot(x, paper.kernel(128, np.pi * x), linewidth=0.8)
    near.set(title="Φ for n = 128", xlabel="x / π")
    for n in (32, 128, 512):
        far.semilogy(x[2000:], abs(paper.kernel(n, np.pi * x[2000:])), lw=0.5, label=f"n = {n}")
    far.set(title="Its size away from 0", xlabel="x / π", ylim=(1e-15, 1e3))
    far.legend(loc="upper right", fontsize="small", ncols=3, columnspacing=0.8)
    return figure


def _three_tones(ax, rng, n, snr, threshold, separation, window=(-np.pi, np.pi)):
    clean = scenes.three_tones().sample(np.arange(1 - n, n))
    moments = clean if snr is None else scenes.add_noise(clean, snr, rng)
    (x, values), found = paper.sigma(moments), paper.univariate(moments, threshold, separation)
    shown = (x > window[0]) & (x < window[1])
    ax.plot(x[shown], abs(values[shown]), linewidth=0.6)
    ax.axhline(threshold, color="C3", linewidth=0.8)
    ax.plot(found.positions, abs(found.amplitudes), "o", color="C1", markersize=4)
    noise = "no noise" if snr is None else f"{snr} dB"
    ax.set(xlim=window, xlabel="x", ylabel="|σ|")
    ax.set_title(f"n = {n}, {noise}, τ = {threshold}, η = {separation}: {len(found)} found", size=9)


def signal(rng, results):
    figure, axes = _panels(1, 3)
    times = np.arange(-1023, 1024)
    clean = scenes.three_tones().sample(times)
    for ax, x, title in zip(
        axes, (clean, scenes.add_noise(clean, 0, rng)), ("No noise", "0 dB"), strict=False
    ):
        ax.plot(times, abs(x), linewidth=0.3)
        ax.set(title=title, xlabel="sample", ylabel="size")
    _three_tones(axes[2], rng, 1024, 0, 2.5, 0.004)
    return figure


def settings(rng, results):
    figure, axes = _panels(2, 3)
    for ax, case in zip(axes, [(512, None, 10), (1024, -5, 2.5), (16384, -5, 2.5)], strict=False):
        _three_tones(ax, rng, *case, 0.004)
    for ax, (n, eta) in zip(axes[3:], [(512, 0.02), (1024, 0.001), (16384, 0.004)], strict=True):
        _three_tones(ax, rng, n, None, 2.5, eta, (1.97, 2.035))
    return figure


def registration(rng, results):
    figure, axes = _panels(2, 3)
    scene, lines = scenes.twelve_points(), Lines.star(scenes.BASIS_2D, 1024)
    samples = scenes.add_noise(scene.sample(lines), 0, rng)
    truth = np.angle(np.exp(1j * scene.positions @ lines.steps.T))
    for d, line in enumerate(samples.reshape(2, -1)):
        (x, values), peaks = paper.sigma(line), paper.univariate(line, 25, 0.01)
        axes[3 * d].plot(x, abs(values), linewidth=0.6)
        axes[3 * d].set(title=f"|σ| on line {d + 1}", xlabel=f"⟨Δ{d + 1}, w⟩")
        estimates = [peaks.positions[:, 0], -np.angle(peaks.amplitudes)][:: 1 - 2 * d]
        for ax in (axes[3 * d + 1], axes[2]):
            ax.plot(*truth.T, "o", color="0.7", fillstyle="none")
            ax.plot(*estimates, "|_"[d], color=f"C{d}", markersize=10)
            ax.set(xlabel="⟨Δ1, w⟩", ylabel="⟨Δ2, w⟩")
        axes[3 * d + 1].set_title("Its peaks, and their phases")
    axes[2].set_title("Nearest neighbours pair them")
    _twelve(axes[5], scene, paper.multivariate(samples, lines, 25, 0.01).positions, "The points")
    return figure


def _twelve(ax, scene, positions, title):
    """Draw each estimate at its alias nearest a true point."""
    lattice = experiments.lattice_of(Case("twelve", 2, 0))
    gaps = positions[:, None] - scene.positions
    gaps -= np.rint(gaps @ np.linalg.inv(lattice)) @ lattice
    nearest = np.linalg.norm(gaps, axis=2).argmin(axis=1)
    ax.plot(*scene.positions.T, "o", color="0.7", fillstyle="none")
    ax.plot(*(scene.positions[nearest] + gaps[np.arange(len(gaps)), nearest]).T, "C1.")
    ax.set(title=title.strip("`"), xlabel="x", ylabel="y")


def twelve_points(rng, results):
    figure, axes = _panels(1, 4)
    scene = scenes.twelve_points()
    calls = experiments.methods(Case("twelve", 1024, -10), scene, rng)
    for ax, (name, (_, call)) in zip(axes, calls.items(), strict=True):
        _twelve(ax, scene, call(), f"{name.strip('`')}, -10 dB")
    return figure


def scenes_in_3d(rng, results):
    figure, axes = _panels(2, 2, projection="3d", computed_zorder=False)
    panels = iter(axes)
    for case in (Case("cube", 65536, -10), Case("aircraft", 65536, 5)):
        scene = experiments.make_scene(case.scene, rng)
        calls = experiments.methods(case, scene, rng)
        for name in (AS_PUBLISHED, PLANNED):
            ax, area = next(panels), 600 / len(scene) + 0.5
            ax.scatter(*scene.positions.T, s=3 * area, color="0.8", depthshade=False)
            ax.scatter(*calls[name][1]().T, s=area, color="C0", depthshade=False)
            low, high = scene.positions.min(axis=0), scene.positions.max(axis=0)
            ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
            ax.set_box_aspect(high - low)
            ax.set_title(f"{name.strip('`')}, {case.snr} dB", size=10)
            ax.locator_params(nbins=3)
    return figure


def against_snr(rng, results):
    figure, axes = _panels(2, 4)
    cases = [case for case in results if case.scene == "aircraft"]
    for column, size in enumerate(sorted({case.size for case in cases})):
        own = [case for case in cases if case.size == size]
        for name in ("published", AS_PUBLISHED, DEFAULT, PLANNED):
            tables = [case.published if name == "published" else results[case] for case in own]
            rows = [
                r
                for t in tables
                for r in t
                if float(r["radius"]) == 0.3 and r["method"] in (name, "Localized")
            ]
            for ax, quantity in zip(axes[column::4], ("found", "rmse"), strict=True):
                values = [float(row[quantity] or "nan") for row in rows]
                ax.plot([case.snr for case in own], values, ".-", label=name.strip("`"))
        axes[column].set(title=f"{size} samples", ylabel="found within 0.3 m", ylim=(0, 1020))
        axes[4 + column].set(xlabel="SNR, dB", ylabel="their RMSE, m", ylim=(0, 0.3))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


PICTURES = [
    kernel,
    signal,
    settings,
    registration,
    twelve_points,
    scenes_in_3d,
    against_snr,
]


def draw(picture, results, folder):
    """Save one of `PICTURES` in ``folder``."""
    with warnings.catch_warnings(action="ignore", category=fastlk.FastlkWarning):
        figure = picture(np.random.default_rng(0), results)
    figure.savefig(folder / f"{picture.__name__}.png", dpi=80)
