"""The figure and the captions that each kind of study gets. A new kind is one entry here.

A caption is part of the key of the figures' job, so a change of wording redraws users' figures.
"""

from dataclasses import dataclass

from darkfringe.config.studies.study import Study


@dataclass(frozen=True)
class StudyKind:
    """How the report shows one kind of study.

    Attributes
    ----------
    plot
        The name of the function of `darkfringe.figures` that draws the study's dataset.
    monte_carlo_caption, forecast_caption
        The caption for each method by which the study's points may be evaluated.
    survey_caption
        The caption if the study varies a survey, with `{survey}` for the survey's name. It is
        empty for a kind that cannot.
    """

    plot: str
    monte_carlo_caption: str
    forecast_caption: str
    survey_caption: str = ""

    def caption(self, study: Study) -> str:
        """The caption that fits a study of this kind."""
        if study.survey_name is not None:
            return self.survey_caption.format(survey=study.survey_name)
        if study.is_forecast:
            return self.forecast_caption
        return self.monte_carlo_caption


# By their section of the configuration, in the order of the report.
STUDY_KINDS = {
    "sweeps": StudyKind(
        plot="plot_sweep",
        monte_carlo_caption=(
            "The Neyman-Pearson test across the sweep. Detection probabilities hold at the true "
            "false-alarm probability; bands, bars and thin contours are 95 % Monte Carlo "
            "intervals."
        ),
        forecast_caption=(
            "The Neyman-Pearson test across the sweep, by forecast. Detection probabilities hold "
            "at the true false-alarm probability."
        ),
        survey_caption=(
            "The yields of survey {survey} across the sweep. Bands and bars are 95 % intervals of "
            "the mean over the universes. The schedule changes in steps, so with few stars a curve "
            "may jump."
        ),
    ),
    "tolerances": StudyKind(
        plot="plot_tolerance",
        monte_carlo_caption=(
            "The points that the search tried, with 95 % intervals; the goal is the dashed line."
        ),
        forecast_caption=(
            "The forecasts that the search tried, and Monte Carlo at the value found, with its "
            "95 % interval; the goal is the dashed line."
        ),
        survey_caption=(
            "The yield of survey {survey} over the ideal instrument's, at the values that the "
            "search tried, with 95 % intervals; the goal is the dashed line. The yield changes in "
            "steps, so the lines between the points only guide the eye."
        ),
    ),
    "sensitivity": StudyKind(
        plot="plot_sensitivity",
        monte_carlo_caption=(
            "The smallest detectable radius, the detection probability of the planet as "
            "configured, and the detection rate of planets injected at the limit."
        ),
        forecast_caption=(
            "The smallest detectable radius, and the detection probability of the planet as "
            "configured, by forecast."
        ),
    ),
}
