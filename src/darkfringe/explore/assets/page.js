// The callbacks that run in the browser, so that they need not wait for a forecast.
// callbacks.py says what each is given and what it updates.

const unchanged = () => window.dash_clientside.no_update;
const same = (first, second) => JSON.stringify(first) === JSON.stringify(second);
const wasTriggeredBy = (word) =>
  window.dash_clientside.callback_context.triggered.some((cause) => cause.prop_id.includes(word));

window.dash_clientside = window.dash_clientside || {};
window.dash_clientside.darkfringe = {
  // Write a moved slider's stop into its box, or move the slider to the stop nearest to the box.
  // The box is what counts. If it has no number in the slider's unit, the slider goes to its start.
  keepTogether(index, text, scale) {
    if (wasTriggeredBy('"role":"slider"') && !wasTriggeredBy('"has_slider"')) {
      return [unchanged(), `${scale.stops[index]} ${scale.unit}`.trim()];
    }
    const meant = (text || scale.if_empty).trim();
    const number = parseFloat(meant);
    if (Number.isNaN(number) || (number !== 0 && !meant.endsWith(scale.unit))) {
      return [0, unchanged()];
    }
    const distances = scale.stops.map((stop) => Math.abs(stop - number));
    return [distances.indexOf(Math.min(...distances)), unchanged()];
  },

  // Gather all controls into one question.
  gather(values, states, snr, ids) {
    if (states.length === 0) {
      return unchanged();
    }
    const texts = { ...states[0].texts };
    ids.forEach((id, index) => {
      texts[id.control] = values[index];
    });
    return { ...states[0], texts, snr };
  },

  // Ask a new question, unless a forecast is under way. The end of that calls this again.
  ask(question, busy, lastAsked) {
    return busy || same(question, lastAsked) ? unchanged() : question;
  },

  // Mark the numbers while they are not those of the controls, be it that the server has gone.
  markNumbers(answered, question) {
    return same(answered, question) ? "" : "busy";
  },

  // Bring a new observation into view, and grey it out once the controls have left it.
  markObservation(observed, question) {
    if (wasTriggeredBy("observed")) {
      setTimeout(() => document.getElementById("observation").scrollIntoView(), 100);
    }
    return observed && !same(observed.texts, question.texts) ? "outdated" : "";
  },
};
