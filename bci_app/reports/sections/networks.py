"""Network efficiency by state: in one run, and across the people of a study."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from bci_app.notices import simulated_tag
from bci_app.reports.page import Page
from bci_app.reports.reported import ReportedRecording
from bci_app.study.catalogue import RunEntry
from calibration.analyses.networks import (
    DENSITIES,
    MEASURES,
    anova,
    networks_of,
    over_densities,
    post_hoc,
)
from calibration.decoders.workload.flight import BANDS_HZ
from calibration.scoring.states import in_order
from drivers.errors import UserError, listed
from drivers.streams import Array

Cells = dict[tuple[str, str], list[Array]]  # one person's efficiencies, by state and interface

STATE_PARADIGMS = ("nback", "arithmetic", "flight")
_LEAST_PEOPLE = 3
_ALPHA = 0.05  # the level of significance
# A name for each measure and band, and its index in an array of efficiencies.
_ROWS = [
    (f"{measure}, {band}", (m, b))
    for m, measure in enumerate(MEASURES)
    for b, band in enumerate(BANDS_HZ)
]


def _write_efficiency(page: Page, efficiency: Mapping[str, Array], caption: str) -> None:
    """Each state's `efficiency` is (n_measures, n_bands, n_densities)."""
    with page.figure(caption, 4.2) as figure:
        grid = figure.subplots(len(MEASURES), len(BANDS_HZ), sharex=True)
        for name, place in _ROWS:
            for state, values in efficiency.items():
                grid[place].plot(100 * DENSITIES, values[place], label=state)
            grid[place].set_title(name)
        figure.supxlabel("Edges kept (%)", fontsize="medium")
        figure.supylabel("Efficiency", fontsize="medium")
        handles, labels = grid[0, 0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside upper center", ncols=len(efficiency))
    rows = [
        [name, *(f"{over_densities(values[at]):.3f}" for values in efficiency.values())]
        for name, at in _ROWS
    ]
    page.table(["Efficiency over all densities", *efficiency], rows)


def write_networks(page: Page, reported: ReportedRecording) -> None:
    found = networks_of(reported.run)
    caption = (
        f"Phase lag index between {found.n_regions} parcels of a spherical head, "
        f"in epochs of {found.epoch_s} s."
    )
    _write_efficiency(page, found.efficiency, caption)
    page.text(
        "This is one person, so nothing is tested. "
        "The report of a study's folder has the group statistics."
    )


def _require_group(people: Sequence[str], having: str) -> None:
    if len(people) >= _LEAST_PEOPLE:
        return
    verb = "has" if len(people) == 1 else "have"
    found = f"only {listed(people)} {verb}" if people else "nobody has"
    raise UserError(
        f"Group statistics need {_LEAST_PEOPLE} or more people, and {found} {having}. "
        "Record more, and report on the study's folder."
    )


def _gather(page: Page, runs: Sequence[RunEntry]) -> dict[str, Cells]:
    people = defaultdict[str, Cells](lambda: defaultdict(list))
    resolutions = set()
    for run in runs:
        try:
            reported = ReportedRecording(run.recording, {}, None)
            found = networks_of(reported.run)
        except UserError as error:
            page.text(f"Left out: {run.participant}, {run.session}/{run.folder.name}. {error}")
            continue
        settings = reported.recording.run.get("settings", {}).get("paradigm", {})
        interface = str(settings.get("interface", ""))
        resolutions.add(f"{found.n_regions} parcels in epochs of {found.epoch_s} s")
        for state, efficiency in found.efficiency.items():
            people[run.participant][state, interface].append(efficiency)
    if len(resolutions) > 1:
        page.text(
            f"The runs differ, which by itself shifts efficiency: {listed(sorted(resolutions))}."
        )
    return people


def _p_in_words(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def _f_in_words(f: float, p: float) -> str:
    return f"F = {f:.2f}, {_p_in_words(p)}" if np.isfinite(f) else "no variance"


def _post_hoc_rows(
    values: Array, significant: set[str], states: Sequence[str], interfaces: Sequence[str]
) -> list[list[str]]:
    """Paired tests for the significant effects. `values` is (n_people, n_states, n_interfaces)."""
    families = []
    if "Workload" in significant:
        families.append(("", states, values.mean(axis=2)))
    if "Interface" in significant:
        families.append(("", interfaces, values.mean(axis=1)))
    if "Interaction" in significant:
        for i, interface in enumerate(interfaces):
            families.append((f" on {interface}", states, values[..., i]))
    rows = []
    for where, levels, columns in families:
        for (first, second), (t, p) in post_hoc(columns).items():
            comparison = f"{levels[second]} against {levels[first]}{where}"
            rows.append([comparison, f"{t:.2f}", _p_in_words(p)])
    return rows


def _write_tests(
    page: Page, values: Array, states: Sequence[str], interfaces: Sequence[str]
) -> None:
    """`values` is (n_people, n_states, n_interfaces, n_measures, n_bands)."""
    rows = []
    pairs = []
    for name, (measure, band) in _ROWS:
        own = values[..., measure, band]
        effects = anova(own)
        rows.append([name, *(_f_in_words(effect.f, effect.p) for effect in effects)])
        significant = {effect.name for effect in effects if effect.p < _ALPHA}
        pairs += [[name, *row] for row in _post_hoc_rows(own, significant, states, interfaces)]
    page.text(
        "Repeated-measures ANOVA with Greenhouse and Geisser's correction. "
        f"The {len(rows)} rows are not corrected for their number."
    )
    page.table(["Efficiency", *(effect.name for effect in effects)], rows)
    if pairs:
        header = ["Efficiency", f"Where an effect has p < {_ALPHA}", "Paired t", "With Bonferroni"]
        page.table(header, pairs)
    else:
        page.text(f"No effect has p < {_ALPHA}, so there are no post-hoc tests.")


def _cell_means(cells: Cells, states: Sequence[str], interfaces: Sequence[str]) -> Array:
    """One person's (n_states, n_interfaces, n_measures, n_bands, n_densities)."""
    means = {cell: np.mean(efficiencies, axis=0) for cell, efficiencies in cells.items()}
    return np.array([[means[state, interface] for interface in interfaces] for state in states])


def write_group(page: Page, runs: Sequence[RunEntry]) -> None:
    """`runs` are of one paradigm. A person's runs of one interface are averaged."""
    _require_group(sorted({run.participant for run in runs}), "runs of this task here")
    people = _gather(page, runs)
    _require_group(list(people), "a usable run")
    states = in_order([state for cells in people.values() for state, _ in cells])
    interfaces = sorted({interface for cells in people.values() for _, interface in cells})
    if len(states) < 2:
        raise UserError(
            f"Every block is {states[0]}, so there is nothing to compare. Record other levels too."
        )
    n_cells = len(states) * len(interfaces)
    complete = [person for person, cells in people.items() if len(cells) == n_cells]
    design = listed(states)
    if len(interfaces) > 1:
        design += f" on each of {listed(interfaces)}"
    if lacking := [person for person in people if person not in complete]:
        page.text(f"Left out for lacking some of {design}: {listed(lacking)}.")
    _require_group(complete, f"all of {design}")
    values = np.array([_cell_means(people[person], states, interfaces) for person in complete])
    means = dict(zip(states, values.mean(axis=(0, 2)), strict=True))
    caption = f"The mean of {len(complete)} people; phase lag index on a spherical head."
    _write_efficiency(page, means, caption)
    _write_tests(page, over_densities(values), states, interfaces)


def write_groups(page: Page, runs: Sequence[RunEntry]) -> None:
    """Simulated and real people never make one group."""
    groups = defaultdict(list)
    for run in runs:
        if run.paradigm in STATE_PARADIGMS:
            groups[run.paradigm + simulated_tag(run.about.get("simulated"))].append(run)
    for name, own in sorted(groups.items()):
        with page.attempt(f"Networks across people: {name}"):
            write_group(page, own)
