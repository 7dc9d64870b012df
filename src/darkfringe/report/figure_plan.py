"""Choose a campaign's figures, and word their captions.

The choice follows from the configuration alone, since Snakemake must know the files before
anything has run. Two words recur:

- The *featured* scenario is the one shown by the figures that have room for only one. It is
  `featured_scenario`, or else the first with perturbations, or else the first of all.
- A *family* is a group of scenarios that have the same scene, instrument and observation, and so
  differ in their perturbations. Their maps and uncertainties are shown side by side.

A case's `stream` is the name of its scenario.
"""

from collections.abc import Iterator
from dataclasses import replace

from darkfringe.config.campaign import Campaign
from darkfringe.config.case import Case
from darkfringe.config.physical.features import named_features
from darkfringe.config.physical.notices.series import measured_series
from darkfringe.config.physical.setup import all_files, is_perturbed
from darkfringe.report.findings.best_analysis import whitens
from darkfringe.report.planned_figure import PlannedFigure, StoresByLabel
from darkfringe.report.study_kinds import STUDY_KINDS
from darkfringe.report.subject import Subject, subject_of
from darkfringe.storage import keys, layout

# More scenarios would make the panels of one figure of spectra too many to take in.
_SCENARIOS_IN_A_FIGURE = 12
# With no more analyses than this, a lone scenario is shown better by its spectra.
_MOST_ANALYSES_WITHOUT_COMPARISON = 2
# The functions whose figure may lead the report, by the campaign's subject and in order of choice.
_COMPARISONS = ("plot_scenario_comparison", "plot_extracted_spectra")
_LEADING_PLOTS = {
    Subject.SURVEYS: ("plot_yield_comparison",),
    Subject.DETECTION: _COMPARISONS,
    Subject.FEATURES: ("plot_feature_comparison",),
    Subject.TOLERANCES: ("plot_tolerance",),
    Subject.SWEEPS: ("plot_sweep",),
    Subject.SENSITIVITY: ("plot_sensitivity",),
    Subject.FALSE_ALARMS: ("plot_rare_false_alarms", *_COMPARISONS),
}


def planned_figures(campaign: Campaign) -> list[PlannedFigure]:
    """List every figure that applies to a campaign, in the order of the report."""
    sections = {"Yields": [*_survey_figures(campaign), *_study_figures(campaign, of_surveys=True)]}
    if campaign.cases:
        sections |= _simulated_sections(campaign)
    planned = []
    for section, section_figures in sections.items():
        planned += [replace(figure, section=section) for figure in section_figures]
    return planned


def lead_figure(campaign: Campaign, planned: list[PlannedFigure]) -> PlannedFigure | None:
    """Choose among the `planned` figures the one for the report's first screen."""
    for plot in _LEADING_PLOTS[subject_of(campaign)]:
        for figure in planned:
            if figure.plot == plot:
                return figure
    return None


def _simulated_sections(campaign: Campaign) -> dict[str, list[PlannedFigure]]:
    """Plan the sections that need a simulated scenario, which a survey alone does not have."""
    cases = list(campaign.cases.values())
    featured = _featured_case(campaign)
    featured_first = [featured, *(case for case in cases if case is not featured)]
    families = _families(cases, featured)
    featured_family = families[0]
    return {
        "Detection": [
            *_comparison_figures(cases),
            *_distribution_figures(featured_first),
            *_detection_figures(cases),
        ],
        "Maps and whitening": [*_map_figures(families), *_whitening_figures(featured)],
        "Studies": list(_study_figures(campaign, of_surveys=False)),
        "Spectra": [*_spectra_of_scenarios(cases), *_spectrum_figures(featured, featured_family)],
        "Features and exposure times": list(_feature_figures(featured_first)),
        "Instrument and scene": list(_instrument_figures(featured)),
        "Your files": [*_file_figures(featured_first), *_series_figures(featured_first)],
    }


def _featured_case(campaign: Campaign) -> Case:
    if campaign.settings.featured_scenario:
        return campaign.cases[campaign.settings.featured_scenario]
    cases = list(campaign.cases.values())
    perturbed = [case for case in cases if is_perturbed(case.scenario)]
    return perturbed[0] if perturbed else cases[0]


def _featured_analysis(case: Case) -> str:
    """The first analysis that whitens, or else the first of all."""
    for name, analysis in case.analyses.items():
        if whitens(analysis):
            return name
    return next(iter(case.analyses))


def _families(cases: list[Case], featured: Case) -> list[list[Case]]:
    """Group the cases into families, of which the featured case's comes first."""

    def family_key(case: Case) -> str:
        scenario = case.without_features().scenario
        return keys.digest(scenario.scene, scenario.instrument, scenario.observation)

    families: dict[str, list[Case]] = {family_key(featured): []}
    for case in cases:
        families.setdefault(family_key(case), []).append(case)
    return list(families.values())


def _result_stores(cases: list[Case], kind: str) -> StoresByLabel:
    """The store of one kind, such as `maps`, for every analysis of these cases."""
    stores = {}
    for case in cases:
        for analysis in case.analyses:
            stores[case.stream, analysis] = layout.result(case.stream, analysis, kind)
    return stores


def _survey_figures(campaign: Campaign) -> Iterator[PlannedFigure]:
    captions = {
        "plot_yield_comparison": "Planets found, with 95 % intervals of the mean.",
        "plot_yield_by_planet": "Planets found, by size and temperature.",
        "plot_yield_by_star": "Planets found by stellar type, and each star's time.",
        "plot_yield_by_time": "Planets found against the search time.",
    }
    for name in campaign.surveys:
        for plot, caption in captions.items():
            yield PlannedFigure(plot, layout.survey_detail(name), f"{name}: {caption}", suffix=name)
        if campaign.settings.surveys[name].characterise is not None:
            yield PlannedFigure(
                "plot_mission_time",
                layout.survey_detail(name),
                f"{name}: The time to find, follow and characterise the planets. A universe with "
                "too few candidates never finishes, so a curve may end below 1. The grey lines "
                "mark the median and the number of planets wanted.",
                suffix=name,
            )


def _study_figures(campaign: Campaign, of_surveys: bool) -> Iterator[PlannedFigure]:
    """Plan a figure for each study that varies a survey, or for each of the others."""
    for section, kind in STUDY_KINDS.items():
        for name, study in getattr(campaign.settings, section).items():
            varies_survey = study.survey_name is not None
            if varies_survey == of_surveys:
                store = layout.study(section, name, "zarr")
                yield PlannedFigure(kind.plot, store, f"{name}: {kind.caption(study)}", suffix=name)


def _comparison_figures(cases: list[Case]) -> Iterator[PlannedFigure]:
    """Plan the comparison of the scenarios, unless there is next to nothing to compare."""
    if len(cases) == 1:
        [case] = cases
        has_few_analyses = len(case.analyses) <= _MOST_ANALYSES_WITHOUT_COMPARISON
        if has_few_analyses and case.scenario.scene.active_planets:
            return
    yield PlannedFigure(
        "plot_scenario_comparison",
        _result_stores(cases, "statistics"),
        "Bars are 95 % intervals. Where no false alarm was counted, there is only a bar.",
    )


def _distribution_figures(featured_first: list[Case]) -> Iterator[PlannedFigure]:
    """Plan the test statistics of each scenario; the featured one's figure has no suffix."""
    for index, case in enumerate(featured_first):
        yield PlannedFigure(
            "plot_test_statistics",
            _result_stores([case], "statistics"),
            f"Test statistics of scenario {case.stream} without (H0) and with (H1) planets, "
            "standardised so that theory puts H0 at 0 ± 1. The bootstrap draws Gaussian frames "
            "from the covariance that whitens them.",
            suffix="" if index == 0 else case.stream,
        )


def _detection_figures(cases: list[Case]) -> Iterator[PlannedFigure]:
    """Plan the figures that compare the tests of all scenarios and analyses."""
    statistics = _result_stores(cases, "statistics")
    yield PlannedFigure(
        "plot_goodness_of_fit",
        statistics,
        "Measured against theoretical quantiles, counted from theory's median. A statistic that "
        "follows its normal or chi-square law lies on the diagonal; summary.csv has the "
        "Kolmogorov-Smirnov p-values.",
    )
    yield PlannedFigure(
        "plot_false_alarms",
        statistics,
        "Measured false-alarm rates with 95 % intervals, against the probability asked for; and "
        "the signal-to-noise that each analysis claims, √(xᵀx), against what it achieves.",
    )
    cases_with_planets = [case for case in cases if case.scenario.scene.active_planets]
    if cases_with_planets:
        yield PlannedFigure(
            "plot_roc",
            _result_stores(cases_with_planets, "statistics"),
            "Detection rate against measured false-alarm rate, as the threshold moves.",
        )

    with_rare_false_alarms = {}
    with_blind_search = {}
    for case in cases:
        for name, analysis in case.analyses.items():
            label = (case.stream, name)
            if analysis.rare_false_alarms:
                with_rare_false_alarms[label] = statistics[label]
            if analysis.blind_search:
                with_blind_search[label] = statistics[label]
    if with_rare_false_alarms:
        yield PlannedFigure(
            "plot_rare_false_alarms",
            with_rare_false_alarms,
            "The Neyman-Pearson test's false-alarm rate against its threshold: estimated by "
            "importance sampling, with its 95 % interval, and counted on the realisations.",
        )
    if with_blind_search:
        yield PlannedFigure(
            "plot_blind_search",
            with_blind_search,
            "The correlation map's peak, with the threshold measured on other H0 realisations.",
        )


def _map_figures(families: list[list[Case]]) -> Iterator[PlannedFigure]:
    """Plan the correlation maps of each family; the first family's figure has no suffix."""
    for index, family in enumerate(families):
        yield PlannedFigure(
            "plot_correlation_maps",
            _result_stores(family, "maps"),
            _map_caption(family),
            suffix="" if index == 0 else family[0].stream,
        )


def _map_caption(family: list[Case]) -> str:
    names = ", ".join(case.stream for case in family)
    planets = family[0].scenario.scene.active_planets.values()
    sentences = [f"Correlation maps yᵀx/√(xᵀx) of realisation 0 of {names}."]
    if planets:
        sentences.append("Circles mark the planets.")
    if any(planet.separation is None for planet in planets):  # such a planet has an orbit instead
        sentences.append(
            "A line is an orbit's track: the map looks for a source at rest, so it smears a "
            "planet that moves by a fringe or more."
        )
    if planets and family[0].symmetry > 1:
        sentences.append(
            "Dotted circles are positions that the array cannot tell from the planet's."
        )
    return " ".join(sentences)


def _whitening_figures(featured: Case) -> Iterator[PlannedFigure]:
    analysis = _featured_analysis(featured)
    store = layout.result(featured.stream, analysis, "maps")
    names = f"{featured.stream}, {analysis}"
    yield PlannedFigure(
        "plot_error_covariance", store, f"The estimated error covariance ({names})."
    )
    yield PlannedFigure(
        "plot_whitening", store, f"The planets' model and the data after whitening ({names})."
    )


def _spectra_of_scenarios(cases: list[Case]) -> Iterator[PlannedFigure]:
    """Plan a panel for each scenario that has planets, unless it is the only scenario.

    It shows the featured analysis over the first that does not whiten.
    """
    with_planets = [case for case in cases if case.scenario.scene.active_planets]
    if len(cases) == 1:
        return
    for start in range(0, len(with_planets), _SCENARIOS_IN_A_FIGURE):
        stores = {}
        for case in with_planets[start : start + _SCENARIOS_IN_A_FIGURE]:
            unwhitened = [name for name, analysis in case.analyses.items() if not whitens(analysis)]
            for analysis in (*unwhitened[:1], _featured_analysis(case)):
                stores[case.stream, analysis] = layout.result(case.stream, analysis, "spectra")
        yield PlannedFigure(
            "plot_spectra_by_scenario",
            stores,
            "The spectra of realisation 0 of each scenario, extracted at the known position, with "
            "their claimed 1σ errors. A point may lie beyond the axis.",
            suffix=with_planets[start].stream if start else "",
        )


def _spectrum_figures(featured: Case, family: list[Case]) -> Iterator[PlannedFigure]:
    if not featured.scenario.scene.active_planets:
        return
    yield PlannedFigure(
        "plot_spectral_uncertainties",
        _result_stores(family, "spectra"),
        "The mean claimed 1σ flux uncertainty at the known position, and its ratio to the "
        "photon-noise limit of the ideal instrument.",
    )
    yield PlannedFigure(
        "plot_extracted_spectra",
        _result_stores([featured], "spectra"),
        f"Spectra of realisation 0 of {featured.stream}, extracted at the known position, with 1σ "
        "errors. Where they stray far, the flux axis turns logarithmic.",
    )

    analysis = _featured_analysis(featured)
    store = layout.result(featured.stream, analysis, "spectra")
    names = f"{featured.stream}, {analysis}"
    if featured.realisations > 1:
        yield PlannedFigure(
            "plot_more_spectra", store, f"The spectra of the next realisations ({names})."
        )
    yield PlannedFigure(
        "plot_spectral_correlation",
        store,
        f"Mean correlation of the extracted fluxes ({names}). The diagonal, which is 1, lies "
        "beyond the colour scale.",
    )
    if featured.analyses[analysis].fits:
        yield PlannedFigure(
            "plot_position_correlation",
            store,
            f"Mean correlation of the fluxes with the fitted position ({names}).",
        )


def _feature_figures(featured_first: list[Case]) -> Iterator[PlannedFigure]:
    """Plan two figures for each scenario that names features; the first's have no suffix.

    Before them comes the comparison of all.
    """
    cases = [case for case in featured_first if named_features(case.scenario.scene)]
    if cases:
        yield PlannedFigure(
            "plot_feature_comparison",
            _result_stores(cases, "features"),
            "Each feature's significance, and how often spectra that lack it show it. Bars are "
            "95 % intervals. Where none was invented, there is only a bar.",
        )
    for index, case in enumerate(cases):
        suffix = "" if index == 0 else case.stream
        yield PlannedFigure(
            "plot_features",
            _result_stores([case], "features"),
            f"The spectral features of scenario {case.stream}, with the spectra extracted from "
            "realisation 0 and their claimed 1σ errors; a point may lie beyond the axis. On the "
            "right is each analysis's test. Without the feature it should follow the normal law.",
            suffix,
        )
        yield PlannedFigure(
            "plot_exposure",
            _result_stores([case], "exposure"),
            f"How long scenario {case.stream} must be observed, by forecast. A time grows as the "
            "square of the signal-to-noise, and holds for whole rotations.",
            suffix,
        )


def _instrument_figures(featured: Case) -> Iterator[PlannedFigure]:
    scenario = featured.scenario
    has_star = scenario.scene.star is not None and scenario.scene.star.enabled

    def of_model(plot: str, caption: str) -> PlannedFigure:
        store = layout.model(featured.stream)
        return PlannedFigure(plot, store, f"{caption} Scenario {featured.stream}.")

    yield of_model(
        "plot_response",
        "The first kernel's response, ideal and with exaggerated perturbations (10 % in "
        "amplitude, 0.28 rad in phase, 0.4 rad in polarization). The dashed circle is the first "
        "planet's path.",
    )
    if is_perturbed(scenario) and scenario.observation.frames > 1:
        yield of_model(
            "plot_perturbations",
            "The power spectrum of each perturbation as the frames resolve it, and one series.",
        )
    yield of_model("plot_counts", "Differential counts of the first kernel in one realisation.")
    if has_star:
        yield of_model(
            "plot_stellar_response",
            "The first kernel's response over the stellar disc (circle): in the first frame, and "
            "as the RMS over the observation.",
        )
    if scenario.scene.active_planets:
        yield of_model(
            "plot_signatures",
            "The noise-free signal of three spectra at the first planet's position: a unit "
            "spectrum, and a 254 K blackbody and the built-in Earth, both of Earth's size at "
            "10 pc.",
        )
    budget_caption = (
        "The photon noise that each source adds to the first kernel over the whole observation."
    )
    if scenario.perturbations.terms:
        budget_caption += (
            " On the right is the noise that would go with each perturbation, its products with "
            "the others included. It is scaled as if it were white, and is before whitening."
        )
    yield of_model("plot_noise_budget", budget_caption)
    if has_star:
        yield of_model(
            "plot_null_depth",
            "The mean share of the collected starlight that reaches one dark output.",
        )


def _series_figures(featured_first: list[Case]) -> Iterator[PlannedFigure]:
    """Plan a figure for each scenario that uses a measured series as no earlier scenario does."""
    shown_accounts: set[str] = set()
    for case in featured_first:
        accounts = []
        for measured in measured_series(case.scenario).values():
            statements = "; ".join([measured.series.account.text, *measured.statements()])
            accounts.append(f"{measured.series.file}: {statements}.")
        if shown_accounts.issuperset(accounts):
            continue
        yield PlannedFigure(
            "plot_measured_series",
            layout.model(case.stream),
            f"The measured series of scenario {case.stream}. {' '.join(accounts)}",
            suffix=case.stream if shown_accounts else "",
        )
        shown_accounts.update(accounts)


def _file_figures(featured_first: list[Case]) -> Iterator[PlannedFigure]:
    """Plan a figure for each scenario that reads a table which no earlier scenario reads."""
    shown_digests: set[str] = set()
    for case in featured_first:
        tables = all_files(case.scenario).values()
        digests = {keys.digest(table) for table in tables}
        if digests <= shown_digests:
            continue
        accounts = " ".join(f"{table.file}: {table.account.text}." for table in tables)
        yield PlannedFigure(
            "plot_files",
            layout.model(case.stream),
            f"The tables of scenario {case.stream}, as they were read. {accounts}",
            suffix=case.stream if shown_digests else "",
        )
        shown_digests |= digests
