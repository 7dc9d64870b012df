"""Which figures a campaign gets, from its configuration alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from matplotlib.figure import Figure

from darkfringe import figures
from darkfringe.config.campaign import Campaign
from darkfringe.config.case import Case
from darkfringe.config.physical.setup import all_files, is_perturbed
from darkfringe.storage import keys, layout

_FORECASTS = {
    "sweeps": "The Neyman-Pearson test across the sweep, by forecast. Detection probabilities hold "
    "at the true false-alarm probability.",
    "tolerances": "The forecasts that the search tried, and Monte Carlo at the value found, with "
    "its 95 % interval; the goal is the dashed line.",
    "sensitivity": "The smallest detectable radius, and the detection probability of the planet as "
    "configured, by forecast.",
}


@dataclass(frozen=True)
class PlannedFigure:
    """`source` is a store, or stores by label: what `plot` takes."""

    name: str
    plot: Callable[[Any], Figure]
    source: str | dict[Any, str]
    caption: str
    section: str = ""

    @property
    def stores(self) -> list[str]:
        """Every store that it reads."""
        return [self.source] if isinstance(self.source, str) else list(self.source.values())

    @property
    def files(self) -> list[str]:
        """Its PNG, its PDF and its caption."""
        return [
            layout.figure(self.name, "png"),
            layout.figure(self.name, "pdf"),
            layout.caption(self.name),
        ]


def planned_figures(campaign: Campaign) -> list[PlannedFigure]:
    """In the order of the report."""
    cases = campaign.cases
    first_perturbed = next((n for n, c in cases.items() if is_perturbed(c.scenario)), None)
    featured = cases[campaign.settings.featured_scenario or first_perturbed or next(iter(cases))]
    # Scenarios that differ in their perturbations only are shown side by side.
    families: dict[str, list[Case]] = {_family(featured): []}
    for case in cases.values():
        families.setdefault(_family(case), []).append(case)
    sections = {
        "Yields": _surveys(campaign),
        "Detection": _detection(list(cases.values()), featured),
        "Maps and whitening": _maps(featured, list(families.values())),
        "Studies": _studies(campaign),
        "Spectra": _extraction(featured, families[_family(featured)]),
        "Instrument and scene": _instrument(featured),
        "Your files": _files([featured, *cases.values()]),
    }
    return [replace(one, section=name) for name, own in sections.items() for one in own]


def _family(case: Case) -> str:
    scenario = case.scenario
    return keys.digest(scenario.scene, scenario.instrument, scenario.observation)


def _results(cases: list[Case], kind: str) -> dict[tuple[str, str], str]:
    return {(c.stream, a): layout.result(c.stream, a, kind) for c in cases for a in c.analyses}


def _whitened(case: Case) -> str:
    """The first analysis that whitens; else the first of all."""
    fitting = (name for name, one in case.analyses.items() if one.whitening != "diagonal")
    return next(fitting, next(iter(case.analyses)))


def _planned(
    plot: Callable[[Any], Figure], source: str | dict[Any, str], caption: str, of: str = ""
) -> PlannedFigure:
    name = plot.__name__.removeprefix("plot_")
    return PlannedFigure(f"{name}_{of}" if of else name, plot, source, caption)


def _detection(cases: list[Case], featured: Case) -> Iterator[PlannedFigure]:
    for case in [featured, *(case for case in cases if case is not featured)]:
        yield _planned(
            figures.plot_test_statistics,
            _results([case], "statistics"),
            f"Test statistics of scenario {case.stream} without (H0) and with (H1) planets, "
            "standardised so that theory puts H0 at 0 ± 1. The bootstrap draws Gaussian frames "
            "from the covariance that whitens them.",
            of="" if case is featured else case.stream,
        )
    statistics = _results(cases, "statistics")
    yield _planned(
        figures.plot_goodness_of_fit,
        statistics,
        "Measured against theoretical quantiles. A statistic that follows its normal or "
        "chi-square law lies on the diagonal; summary.csv has the Kolmogorov-Smirnov p-values.",
    )
    yield _planned(
        figures.plot_false_alarms,
        statistics,
        "Measured false-alarm rates with 95 % intervals, against the probability asked for; and "
        "the signal-to-noise that each analysis claims, √(xᵀx), against what it achieves.",
    )
    if with_planets := [case for case in cases if case.scenario.scene.active_planets]:
        yield _planned(
            figures.plot_roc,
            _results(with_planets, "statistics"),
            "Detection rate against measured false-alarm rate, as the threshold moves.",
        )
    analyses = {(c.stream, name): one for c in cases for name, one in c.analyses.items()}
    if rare := {pair: statistics[pair] for pair, one in analyses.items() if one.rare_false_alarms}:
        yield _planned(
            figures.plot_rare_false_alarms,
            rare,
            "The Neyman-Pearson test's false-alarm rate against its threshold: estimated by "
            "importance sampling, with its 95 % interval, and counted on the realisations.",
        )
    if searched := {pair: statistics[pair] for pair, one in analyses.items() if one.blind_search}:
        yield _planned(
            figures.plot_blind_search,
            searched,
            "The correlation map's peak, with the threshold measured on other H0 realisations.",
        )


def _maps(featured: Case, families: list[list[Case]]) -> Iterator[PlannedFigure]:
    for family in families:
        planets = family[0].scenario.scene.active_planets.values()
        remarks = {
            " Circles mark the planets.": planets,
            " A line is an orbit's track: the map looks for a source at rest, so it smears a "
            "planet that moves by a fringe or more.": any(p.separation is None for p in planets),
            " Dotted circles are positions that the array cannot tell from the planet's.": planets
            and family[0].symmetry > 1,
        }
        yield _planned(
            figures.plot_correlation_maps,
            _results(family, "maps"),
            f"Correlation maps yᵀx/√(xᵀx) of realisation 0 of "
            f"{', '.join(case.stream for case in family)}."
            + "".join(remark for remark, applies in remarks.items() if applies),
            of="" if family is families[0] else family[0].stream,
        )
    whitened = _whitened(featured)
    store, where = (
        layout.result(featured.stream, whitened, "maps"),
        f"{featured.stream}, {whitened}",
    )
    yield _planned(
        figures.plot_error_covariance, store, f"The estimated error covariance ({where})."
    )
    yield _planned(
        figures.plot_whitening, store, f"The planets' model and the data after whitening ({where})."
    )


def _extraction(featured: Case, family: list[Case]) -> Iterator[PlannedFigure]:
    if not featured.scenario.scene.active_planets:
        return
    name, whitened = featured.stream, _whitened(featured)
    yield _planned(
        figures.plot_spectral_uncertainties,
        _results(family, "spectra"),
        "The mean claimed 1σ flux uncertainty at the known position, and its ratio to the "
        "photon-noise limit of the ideal instrument.",
    )
    yield _planned(
        figures.plot_extracted_spectra,
        _results([featured], "spectra"),
        f"Spectra of realisation 0 of {name}, extracted at the known position, with 1σ errors. "
        "Where they stray far, the flux axis turns logarithmic.",
    )
    if featured.realisations > 1:
        yield _planned(
            figures.plot_more_spectra,
            layout.result(name, whitened, "spectra"),
            f"The spectra of the next realisations ({name}, {whitened}).",
        )
    store = layout.result(name, whitened, "spectra")
    yield _planned(
        figures.plot_spectral_correlation,
        store,
        f"Mean correlation of the extracted fluxes ({name}, {whitened}). The diagonal, which "
        "is 1, lies beyond the colour scale.",
    )
    if featured.analyses[whitened].fits:
        yield _planned(
            figures.plot_position_correlation,
            store,
            f"Mean correlation of the fluxes with the fitted position ({name}, {whitened}).",
        )


def _instrument(featured: Case) -> Iterator[PlannedFigure]:
    scenario, name = featured.scenario, featured.stream
    star = scenario.scene.star
    captions = {
        figures.plot_response: "The first kernel's response, ideal and with exaggerated "
        "perturbations (10 % in amplitude, 0.28 rad in phase, 0.4 rad in polarization). The dashed "
        "circle is the first planet's path.",
        figures.plot_perturbations: is_perturbed(scenario)
        and scenario.observation.frames > 1
        and "The power spectrum of each perturbation as the frames resolve it, and one series.",
        figures.plot_counts: "Differential counts of the first kernel in one realisation.",
        figures.plot_stellar_response: star
        and star.enabled
        and "The first kernel's response over the stellar disc (circle): in the first frame, and "
        "as the RMS over the observation.",
        figures.plot_signatures: scenario.scene.active_planets
        and "The noise-free signal of three spectra at the first planet's position: a unit "
        "spectrum, and a 254 K blackbody and the built-in Earth, both of Earth's size at 10 pc.",
        figures.plot_noise_budget: "The photon noise that each source adds to the first kernel "
        "over the whole observation."
        + bool(scenario.perturbations.terms)
        * " On the right is the noise that would go with each perturbation, its products with the "
        "others included. It is scaled as if it were white, and is before whitening.",
        figures.plot_null_depth: star
        and star.enabled
        and "The mean share of the collected starlight that reaches one dark output.",
    }
    for figure, caption in captions.items():
        if isinstance(caption, str):
            yield _planned(figure, layout.model(name), f"{caption} Scenario {name}.")


def _files(cases: list[Case]) -> Iterator[PlannedFigure]:
    """One figure for each scenario that has a table which no earlier one has."""
    shown: set[str] = set()
    for case in cases:
        tables = all_files(case.scenario)
        if (own := {keys.digest(table) for table in tables.values()}) - shown:
            accounts = (f"{table.file}: {table.account.text}." for table in tables.values())
            yield _planned(
                figures.plot_files,
                layout.model(case.stream),
                f"The tables of scenario {case.stream}, as they were read. {' '.join(accounts)}",
                of=case.stream if shown else "",
            )
            shown |= own


def _studies(campaign: Campaign) -> Iterator[PlannedFigure]:
    kinds = {
        "sweeps": (
            figures.plot_sweep,
            "The Neyman-Pearson test across the sweep. Detection probabilities hold at the true "
            "false-alarm probability; bands and thin contours are 95 % Monte Carlo intervals.",
        ),
        "tolerances": (
            figures.plot_tolerance,
            "The points that the search tried, with 95 % intervals; the goal is the dashed line.",
        ),
        "sensitivity": (
            figures.plot_sensitivity,
            "The smallest detectable radius, the detection probability of the planet as "
            "configured, and the detection rate of planets injected at the limit.",
        ),
    }
    for section, (figure, caption) in kinds.items():
        for name, study in getattr(campaign.settings, section).items():
            if campaign.points[section, name][0].survey is None:
                words = f"{name}: {_FORECASTS[section] if study.is_forecast else caption}"
                yield _planned(figure, layout.study(section, name, "zarr"), words, of=name)


def _surveys(campaign: Campaign) -> Iterator[PlannedFigure]:
    captions = {
        figures.plot_yield_by_planet: "Planets found, by size and temperature.",
        figures.plot_yield_by_star: "Planets found by stellar type, and each star's time.",
        figures.plot_yield_by_time: "Planets found against the search time.",
    }
    for name in campaign.surveys:
        for figure, caption in captions.items():
            yield _planned(figure, layout.survey_detail(name), f"{name}: {caption}", of=name)
    for name, sweep in campaign.settings.sweeps.items():
        if sweep.survey is not None:
            caption = (
                f"{name}: The yields of survey {sweep.survey} across the sweep. Bands are 95 % "
                "intervals of the mean over the universes. The schedule changes in steps, so with "
                "few stars a curve may jump."
            )
            yield _planned(
                figures.plot_sweep, layout.study("sweeps", name, "zarr"), caption, of=name
            )
