"""The page's elements. `assets/page.css` arranges them."""

from collections.abc import Iterable
from typing import Any

from dash import dcc, html

from darkfringe.explore import charts
from darkfringe.explore.answers import Analysed, Answer
from darkfringe.explore.controls import Control
from darkfringe.explore.editing import AS_WRITTEN, Form
from darkfringe.explore.source import PAPER, Source
from darkfringe.wording import counted, observing_time, percent, short

_WANTED_SNR = 7  # at first; it is the default of `darkfringe exposure`
_NO_BREAK = "\N{NO-BREAK SPACE}"
_CHART_OPTIONS: Any = {"displayModeBar": False}


def part_of(control: Any, role: str) -> dict[str, Any]:
    """Return the id of one of a control's elements. `control` is its name, or a Dash wildcard."""
    return {"control": control, "role": role}


def field_of(control: Any, has_slider: Any) -> dict[str, Any]:
    """Return the id of the box or choice that holds a control's value, if that is no name."""
    return {"control": control, "has_slider": has_slider}


def page(source: Source) -> html.Div:
    """Lay out the page. Callbacks fill in the controls and the results."""
    title = "the case of Huber et al. 2025" if source.path == PAPER else source.path.name
    buttons = [
        html.Button("Draw an observation", id="observe"),
        html.Button("Pin this result", id="pin"),
        html.Button("Unpin", id="unpin", hidden=True),
        html.Button("Download configuration", id="save-configuration"),
        html.Button("Download spectrum", id="save-spectrum"),
    ]
    header = html.Header(
        [html.H1(["darkfringe ", html.Small(title)]), html.Fieldset(buttons, id="buttons")]
    )
    has_choice = sum(len(analyses) for analyses in source.analyses.values()) > 1
    scenarios = list(source.analyses)
    start = html.Section(
        [
            html.H2("Start from (this resets the controls)"),
            _labelled(
                "Scenario", dcc.Dropdown(scenarios, scenarios[0], id="scenario", clearable=False)
            ),
            _labelled("Analysis", dcc.Dropdown(id="analysis", clearable=False)),
        ],
        hidden=not has_choice,
    )
    memory = [
        dcc.Store(id="question"),
        dcc.Store(id="asked"),
        dcc.Store(id="answered"),
        dcc.Store(id="busy", data=False),
        dcc.Store(id="pinned"),
        dcc.Store(id="observed"),
        dcc.Download(id="download"),
    ]
    return html.Div(
        [header, html.Aside([start, html.Div(id="form")]), _results(), *memory], id="page"
    )


def _results() -> html.Main:
    wanted_snr = dcc.Input(id="snr", value=str(_WANTED_SNR), type="text", debounce=True)
    options = [
        html.Label(["Times are to a signal-to-noise of", wanted_snr]),
        html.Div(
            ["Spectrum of", dcc.RadioItems(id="planet", inline=True)], id="planets", hidden=True
        ),
    ]
    forecast = [
        _panel("Spectrum, with 1σ errors", _chart(id="spectrum"), "wide"),
        _panel(html.Span(id="sky-title"), _chart(id="sky")),
        _panel("Noise budget", _chart(id="budget"), "wide low"),
        html.Div(id="remarks"),
    ]
    silence = "No answer yet. If none comes, look at the terminal in which the page was started."
    drawing = "Drawing an observation. The very first also compiles the simulation, so it is slow."
    headline = [
        html.Div("Forecasting…", id="numbers"),
        html.P(silence, id="silence", className="warning"),
        html.Div(id="faults", role="alert"),
        html.Div(id="download-fault", role="alert"),
        html.P(drawing, id="drawing", className="note", hidden=True),
    ]
    return html.Main(
        [
            html.Div(headline, id="headline"),
            html.Div(options, id="options"),
            html.Div(forecast, id="forecast"),
            html.Div(id="observation"),
        ],
        id="results",
    )


def form_elements(form: Form, analysis: str) -> list[Any]:
    """Lay out all controls, with the values of the file."""
    sections = []
    for heading, controls in form.groups.items():
        rows = [_row(form, control) for control in controls]
        sections.append(html.Section([html.H2(heading), *rows]))
    naming = [control for control in form.controls.values() if control.resets]
    names = {control.name: form.draft.text_of(control) for control in naming}
    # The names that the other controls have been set for, and whose controls these are.
    state = {"scenario": form.draft.scenario, "analysis": analysis, "texts": names}
    return [*sections, dcc.Store(id=part_of("form", "state"), data=state)]


def options_of(form: Form, control: Control) -> list[str]:
    """List a choice's options. A name can go back to a value of the file's that is none of them."""
    if control.resets and form.draft.text_of(control) == AS_WRITTEN:
        return [AS_WRITTEN, *control.choices]
    return list(control.choices)


def _row(form: Form, control: Control) -> html.Div:
    text = form.draft.text_of(control)
    field_id = field_of(control.name, bool(control.stops))
    if control.resets:
        field_id = part_of(control.name, "name")
    parts: list[Any] = []
    if control.choices:
        choice = dcc.RadioItems(options_of(form, control), text, id=field_id, inline=True)
        parts.append(_labelled(control.label, choice))
    else:
        box = dcc.Input(text, "text", id=field_id, debounce=True, placeholder=control.if_empty)
        parts.append(html.Label([html.Span(control.label), box], className="field"))
    if control.stops:
        slider = dcc.Slider(
            0,
            len(control.stops) - 1,
            1,
            id=part_of(control.name, "slider"),
            marks=None,
            updatemode="drag",
            allow_direct_input=False,
        )
        scale = {"stops": control.stops, "unit": control.unit, "if_empty": control.if_empty}
        parts += [slider, dcc.Store(id=part_of(control.name, "scale"), data=scale)]
    if control.keys[-1] == "spectrum":
        button = html.Button("Upload a spectrum")
        parts.append(dcc.Upload(button, id=part_of(control.name, "upload")))
        parts.append(html.Div(id=part_of(control.name, "upload-note")))
    parts.append(html.Div(id=part_of(control.name, "messages")))
    key: Any = {"data-key": control.name}
    return html.Div(
        parts,
        id=part_of(control.name, "row"),
        hidden=not form.draft.shows(control),
        title=control.name,
        className="control",
        **key,
    )


def _labelled(label: str, choice: Any) -> html.Div:
    return html.Div([html.Span(label), choice], className="choice")


def _chart(**keys: Any) -> dcc.Graph:
    return dcc.Graph(config=_CHART_OPTIONS, responsive=True, className="chart", **keys)


def _panel(title: Any, chart: dcc.Graph, shape: str = "") -> html.Figure:
    return html.Figure([html.Figcaption(title), chart], className=shape)


def messages(texts: Iterable[str], kind: str) -> list[html.P]:
    """Show each text as a "warning", an "error" or a "note"."""
    return [html.P(text, className=kind) for text in texts]


def numbers(result: Answer, pinned: Answer | None) -> list[html.Div]:
    """Show the headline numbers, each above that of the pinned result."""
    before = {} if pinned is None else _headline(pinned)
    cards = []
    for label, text in _headline(result).items():
        parts = [html.Span(label), html.Strong(text)]
        if label in before:
            parts.append(html.Small(f"pinned: {before[label]}"))
        cards.append(html.Div(parts, className="number"))
    return cards


def _headline(result: Answer) -> dict[str, str]:
    forecast = result.forecast
    snr = short(float(forecast["achieved_snr"]))
    if "planet_achieved_snr" in forecast:
        headline = {"S/N of all planets as one": snr}
        for planet, own_snr in forecast["planet_achieved_snr"].to_series().items():
            headline[f"S/N of {planet}"] = short(own_snr)
        for planet, seconds in forecast["planet_detection_time"].to_series().items():
            headline[f"Time to detect {planet}"] = observing_time(seconds)
    else:
        time = observing_time(float(forecast["detection_time"]))
        headline = {"Signal-to-noise": snr, "Time to detect": time}
    if "feature_time" in forecast:
        for feature, seconds in forecast["feature_time"].to_series().items():
            headline[f"Time to see {feature}"] = observing_time(seconds)
    return headline


def verdict(result: Answer) -> str:
    """Say whether the analysis's claims can be believed, and what an optimised array came to."""
    forecast = result.forecast
    if not forecast["snr"] > 0:
        return "The planets leave no signal in the kernels."
    text = (
        f"The analysis claims a signal-to-noise of {short(float(forecast['snr']))}, and achieves "
        f"{short(float(forecast['achieved_snr']))}. At its threshold of "
        f"{float(forecast['np_threshold']):.1f}σ it gives "
        f"{percent(float(forecast['np_false_alarm_rate']))} false alarms."
    )
    if result.scenario.nulling_baseline is not None:
        text += f" The nulling baseline is {short(result.scenario.nulling_baseline)}{_NO_BREAK}m."
    return text.replace(" %", f"{_NO_BREAK}%")


def observation(
    analysed: dict[str, Analysed], result: Answer, planet: str, number: int, calibrations: int
) -> list[Any]:
    """Show an observation's map and spectrum, with a column for each analysis."""
    true_flux = charts.of_planet(result.forecast, planet)["flux"].values
    deviations = []
    for finding in analysed.values():
        extracted = charts.of_planet(finding.spectrum, planet)
        deviations += [extracted["sigma"].values, extracted["flux"].values - true_flux]
    limits = charts.flux_range(true_flux, deviations)

    columns = []
    for label, finding in analysed.items():
        z = float(finding.tests["np_z"])
        sky = charts.sky_map(finding.map, result, "σ")
        spectrum = charts.extracted_spectrum(finding.spectrum, result, planet, limits)
        parts = [
            html.H3(f"{label}: the test says {z:.1f}σ"),
            _panel("Map for a flat spectrum; a ring marks the true place", _chart(figure=sky)),
            _panel(f"Spectrum of {planet}, with the claimed errors", _chart(figure=spectrum)),
        ]
        columns.append(html.Div(parts))
    heading = f"Observation {number + 1}"
    if calibrations:
        heading += f", with the noise learnt from {counted(calibrations, 'calibration')}"
    outdated = html.P("The controls have changed since this was drawn.", className="if-outdated")
    return [html.H2(heading), outdated, html.Div(columns, className="columns")]
