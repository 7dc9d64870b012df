"""What each event on the page updates.

A moved control does not call the server itself. `assets/page.js` gathers all controls into the
store "question", and copies that to "asked" only while no forecast is under way. So while a slider
is dragged, the server always starts on its newest value, and those in between are never sent.
"""

import base64
import threading
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

from dash import (
    ALL,
    MATCH,
    ClientsideFunction,
    Dash,
    Input,
    Output,
    State,
    ctx,
    dcc,
    no_update,
    set_props,
)
from dash.exceptions import PreventUpdate

from darkfringe.errors import DarkfringeError
from darkfringe.explore import answers, charts, layout
from darkfringe.explore.answers import Answer, Question
from darkfringe.explore.editing import Form
from darkfringe.explore.layout import field_of, messages, part_of
from darkfringe.explore.source import PAPER, Source

_REMEMBERED_ANSWERS = 4  # the present one and the pinned one, for two tabs
_FORM_STATE = part_of(ALL, "state")  # there is one, but none until the controls are shown
# While a scenario, a name or an upload is on its way, the question lacks it, so the buttons wait.
_BUTTONS_WAIT = (Output("buttons", "disabled"), True, False)
# A question, as the browser holds it.
Sent = Mapping[str, Any]


class Callbacks:
    """The server's replies to the page of one `source`. `connect` says what calls each of them."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._remembered = lru_cache(_REMEMBERED_ANSWERS)(partial(answers.answer, source))
        # Each request has a thread. One computation at a time bounds the memory, and keeps their
        # warnings apart.
        self._computing = threading.Lock()

    def answer(self, sent: Sent) -> Answer:
        """Return the forecast for a question. Raises `DarkfringeError`."""
        with self._computing:
            return self._remembered(Question.from_browser(sent))

    def offer_analyses(self, scenario: str) -> tuple[list[str], str]:
        """List a scenario's analyses, and choose the first."""
        analyses = self._source.analyses[scenario]
        return analyses, analyses[0]

    def show_form(self, analysis: str, scenario: str) -> tuple[Any, list[str], str, bool]:
        """Lay out the controls, and the choice of the planet whose spectrum is shown."""
        form = Form(self._source, scenario, analysis)
        planets = self._source.planets[scenario]
        return layout.form_elements(form, analysis), planets, planets[0], len(planets) == 1

    def follow_names(self, _: Any, states: list[Sent]) -> tuple[list[Any], list[bool], list[Sent]]:
        """Set the controls that a changed name decides, such as the radius of a named star."""
        [state] = states
        names = {field["id"]["control"]: field.get("value") for field in ctx.inputs_list[0]}
        question = Question.from_browser({**state, "texts": names})
        form = question.form(self._source)
        draft = form.with_names(dict(question.texts))
        changed = [name for name in names if names[name] != state["texts"][name]]
        decided = form.texts_after(changed, dict(question.texts))

        fields, rows, _ = ctx.outputs_list
        texts = [decided.get(field["id"]["control"], no_update) for field in fields]
        hidden = [not draft.shows(form.controls[row["id"]["control"]]) for row in rows]
        return texts, hidden, [{**state, "texts": names}]

    def upload(self, contents: str, name: str, states: list[Sent]) -> tuple[Any, Any, Any, None]:
        """Store an uploaded spectrum and choose it. Emptying the upload lets a file come again."""
        _, _, encoded = contents.partition(",")  # of a data URL
        try:
            label = self._source.add_upload(name, base64.b64decode(encoded))
        except DarkfringeError as error:
            return no_update, no_update, messages([str(error)], "error"), None
        form = Question.from_browser(states[0]).form(self._source)
        control = form.controls[ctx.outputs_list[0]["id"]["control"]]
        notes = [f"A copy is kept as {self._source.uploads[label]}."]
        notes += [
            f"The feature {feature} is still measured against the file's spectrum without it."
            for feature in form.draft.features_with_spectra(planet=control.keys[-2])
        ]
        return layout.options_of(form, control), label, messages(notes, "note"), None

    def show_forecast(
        self, sent: Sent | None, pinned: Sent | None, planet: str, _shown_messages: list[Any]
    ) -> dict[str, Any]:
        """Answer the question. After a fault the last answer stays, and is greyed out."""
        if sent is None:
            raise PreventUpdate  # the controls are not there yet
        shown: dict[str, Any] = dict.fromkeys(_FORECAST_PARTS, no_update)
        # This is no `Output`, since Dash would hold back what follows it until we have answered.
        set_props("answered", {"data": sent})
        try:
            result = self.answer(sent)
            # The two results' times must be to the same signal-to-noise.
            before = None if pinned is None else self.answer({**pinned, "snr": sent["snr"]})
        except DarkfringeError as error:
            faults = str(error).splitlines()
            beside, _ = self._beside_controls(sent, faults, "error")
            return shown | {"beside": beside, "faults": messages(faults, "error"), "look": "faulty"}

        beside, elsewhere = self._beside_controls(sent, result.warnings, "warning")
        remarks = messages([layout.verdict(result)], "verdict") + messages(elsewhere, "warning")
        if len(result.warnings) > len(elsewhere):
            remarks += messages(["Mind the warnings beside the controls."], "warning")
        if pinned is not None:
            remarks += messages([self._differences(sent, pinned)], "note")
        planet = _planet_or_first(result, planet)
        return {
            "numbers": layout.numbers(result, before),
            "spectrum": charts.spectrum(result, before, planet),
            "sky": charts.sky_response(result),
            "sky_title": f"Response at {float(result.sky['wavelength']) * 1e6:.3g} µm",
            "budget": charts.noise_budget(result, before),
            "remarks": remarks,
            "beside": beside,
            "faults": [],
            "look": "",
        }

    def pin(self, _pins: int, _unpins: int, sent: Sent) -> tuple[Any, Any]:
        """Keep the present question for comparison, unless it has a fault; or forget it."""
        if ctx.triggered_id == "unpin":
            return None, True
        try:
            self.answer(sent)
        except DarkfringeError:
            return no_update, no_update
        return sent, False

    def observe(self, clicks: int, sent: Sent, planet: str) -> tuple[list[Any], Sent]:
        """Draw and show another observation."""
        number = clicks - 1
        try:
            result = self.answer(sent)
            with self._computing:
                question = Question.from_browser(sent)
                analysed, calibrations = answers.observe(self._source, question, number)
        except DarkfringeError as error:
            return messages([str(error)], "error"), sent
        planet = _planet_or_first(result, planet)
        return layout.observation(analysed, result, planet, number, calibrations), sent

    def download(self, _first: int, _second: int, sent: Sent, planet: str) -> tuple[Any, list[Any]]:
        """Send the configuration or the spectrum, by the button that was pressed."""
        question = Question.from_browser(sent)
        path = self._source.path
        stem = "explored" if path == PAPER else f"{path.stem}_explored"
        try:
            if ctx.triggered_id == "save-configuration":
                text = answers.configuration_text(self._source, question)
                return dcc.send_string(text, f"{stem}.yaml"), []
            result = self.answer(sent)
            content = answers.spectrum_file(result, question, _planet_or_first(result, planet))
            return dcc.send_bytes(content, f"{stem}_spectrum.fits"), []
        except DarkfringeError as error:
            return no_update, messages([f"Nothing was downloaded: {error}"], "error")

    def _beside_controls(
        self, sent: Sent, texts: list[str], kind: str
    ) -> tuple[list[Any], list[str]]:
        """Return the messages for each control on the page, and the texts that belong to none."""
        question = Question.from_browser(sent)
        form = question.form(self._source)
        draft = form.with_names(dict(question.texts))
        by_control = defaultdict(list)
        for text in texts:
            by_control[form.control_for(text, draft)].append(text)
        beside: list[Any] = []
        for place in ctx.states_list[0]:
            new_texts = by_control[place["id"]["control"]]
            # Redrawing some fifty empty places would take the browser longer than the forecast.
            stays_empty = not new_texts and not place.get("value")
            beside.append(no_update if stays_empty else messages(new_texts, kind))
        return beside, by_control[None]

    def _differences(self, sent: Sent, pinned: Sent) -> str:
        """Say how the pinned question differs from the present one."""
        if any(pinned[key] != sent[key] for key in ("scenario", "analysis")):
            return f"The pinned result began as {pinned['scenario']}, {pinned['analysis']}."
        differences = []
        for name, text in pinned["texts"].items():
            if text != sent["texts"].get(name):
                short_name = name.removeprefix("scene.").removeprefix("planets.")
                differences.append(f"{short_name}: {text or 'empty'}")
        return f"The pinned result has {'; '.join(differences) or 'the same settings'}."


def _planet_or_first(result: Answer, planet: str) -> str:
    """Return the chosen planet, unless the choice is still that for another scenario."""
    planets = list(result.scenario.scene.active_planets)
    return planet if planet in planets else planets[0]


_FORECAST_PARTS = {
    "numbers": Output("numbers", "children"),
    "spectrum": Output("spectrum", "figure"),
    "sky": Output("sky", "figure"),
    "sky_title": Output("sky-title", "children"),
    "budget": Output("budget", "figure"),
    "remarks": Output("remarks", "children"),
    "beside": Output(part_of(ALL, "messages"), "children"),
    "faults": Output("faults", "children"),
    "look": Output("results", "className"),
}


def connect(app: Dash, callbacks: Callbacks) -> None:
    """Tell Dash what each callback updates (`Output`), follows (`Input`) and reads (`State`)."""
    _connect_controls(app, callbacks)
    _connect_results(app, callbacks)


def _connect_controls(app: Dash, callbacks: Callbacks) -> None:
    app.callback(
        Output("analysis", "options"), Output("analysis", "value"), Input("scenario", "value")
    )(callbacks.offer_analyses)
    app.callback(
        Output("form", "children"),
        Output("planet", "options"),
        Output("planet", "value"),
        Output("planets", "hidden"),
        Input("analysis", "value"),
        State("scenario", "value"),
        running=[_BUTTONS_WAIT],
    )(callbacks.show_form)
    app.callback(
        Output(field_of(ALL, ALL), "value", allow_duplicate=True),
        Output(part_of(ALL, "row"), "hidden"),
        Output(_FORM_STATE, "data"),
        Input(part_of(ALL, "name"), "value"),
        State(_FORM_STATE, "data"),
        running=[_BUTTONS_WAIT],
        prevent_initial_call=True,
    )(callbacks.follow_names)
    app.callback(
        Output(part_of(MATCH, "name"), "options"),
        Output(part_of(MATCH, "name"), "value"),
        Output(part_of(MATCH, "upload-note"), "children"),
        Output(part_of(MATCH, "upload"), "contents"),
        Input(part_of(MATCH, "upload"), "contents"),
        State(part_of(MATCH, "upload"), "filename"),
        State(_FORM_STATE, "data"),
        running=[_BUTTONS_WAIT],
        prevent_initial_call=True,
    )(callbacks.upload)
    app.clientside_callback(
        ClientsideFunction("darkfringe", "keepTogether"),
        Output(part_of(MATCH, "slider"), "value"),
        Output(field_of(MATCH, True), "value"),
        Input(part_of(MATCH, "slider"), "value"),
        Input(field_of(MATCH, True), "value"),
        State(part_of(MATCH, "scale"), "data"),
    )
    app.clientside_callback(
        ClientsideFunction("darkfringe", "gather"),
        Output("question", "data"),
        Input(field_of(ALL, ALL), "value"),
        Input(_FORM_STATE, "data"),
        Input("snr", "value"),
        State(field_of(ALL, ALL), "id"),
    )
    app.clientside_callback(
        ClientsideFunction("darkfringe", "ask"),
        Output("asked", "data"),
        Input("question", "data"),
        Input("busy", "data"),
        State("asked", "data"),
    )


def _connect_results(app: Dash, callbacks: Callbacks) -> None:
    app.callback(
        output=_FORECAST_PARTS,
        inputs=[Input("asked", "data"), Input("pinned", "data"), Input("planet", "value")],
        state=[State(part_of(ALL, "messages"), "children")],
        running=[(Output("busy", "data"), True, False)],
        prevent_initial_call=True,
    )(callbacks.show_forecast)
    app.clientside_callback(
        ClientsideFunction("darkfringe", "markNumbers"),
        Output("headline", "className"),
        Input("answered", "data"),
        Input("question", "data"),
    )
    app.callback(
        Output("pinned", "data"),
        Output("unpin", "hidden"),
        Input("pin", "n_clicks"),
        Input("unpin", "n_clicks"),
        State("question", "data"),
        prevent_initial_call=True,
    )(callbacks.pin)
    app.callback(
        Output("observation", "children"),
        Output("observed", "data"),
        Input("observe", "n_clicks"),
        State("question", "data"),
        State("planet", "value"),
        running=[
            (Output("observe", "disabled"), True, False),
            (Output("drawing", "hidden"), False, True),
        ],
        prevent_initial_call=True,
    )(callbacks.observe)
    app.clientside_callback(
        ClientsideFunction("darkfringe", "markObservation"),
        Output("observation", "className"),
        Input("observed", "data"),
        Input("question", "data"),
        prevent_initial_call=True,
    )
    app.callback(
        Output("download", "data"),
        Output("download-fault", "children"),
        Input("save-configuration", "n_clicks"),
        Input("save-spectrum", "n_clicks"),
        State("question", "data"),
        State("planet", "value"),
        prevent_initial_call=True,
    )(callbacks.download)
