// The forms: override, mark readings, download and sign in.

import { html, useLayoutEffect, useRef, useState } from "./htm-preact.module.js";
import { download, json, request, setToken } from "./api.js";
import { shifted } from "./curves.js";
import { capital, day, load, megawatts, moment, offset } from "./format.js";

/** `onSubmit` gets the fields by name. The dialog closes if it succeeds, and shows why if it does not. */
export function Dialog({ title, verb, onSubmit, onClose, children }) {
  const dialog = useRef(null);
  const [state, setState] = useState({});
  useLayoutEffect(() => dialog.current.showModal(), []);
  const submit = (event) => {
    event.preventDefault();
    setState({ busy: true });
    onSubmit(Object.fromEntries(new FormData(event.target))).then(onClose, (problem) => setState({ problem }));
  };
  return html`<dialog ref=${dialog} onClose=${onClose} aria-label=${title}>
    <form onSubmit=${submit}>
      <h3>${title}</h3>
      ${children}
      ${state.problem && html`<p class="problem" role="alert">${capital(state.problem.message).replace(/([^?])$/, "$1.")}</p>`}
      <footer>
        <button type="button" onClick=${onClose}>${verb ? "Cancel" : "Close"}</button>
        ${verb && html`<button class="primary" disabled=${state.busy}>${verb}</button>`}
      </footer>
    </form>
  </dialog>`;
}

export const Reason = ({ required }) =>
  html`<label><span>Reason</span><input name="reason" maxlength="500" required=${required} autocomplete="off" /></label>`;

/** The first of `figuresMw` that is over half the zone's range outside it. */
function farOutside(figuresMw, [low, high]) {
  const margin = 0.5 * Math.max(high - low, 0.5 * Math.max(high, -low));
  return figuresMw.find((mw) => mw < low - margin || mw > high + margin);
}

/** `forecastMw` has a figure for each interval between `edges`, and `rangeMw` is what the zone has lately drawn. */
export function OverrideForm({ path, edges, forecastMw, rangeMw, start, end, onClose }) {
  const [doubted, setDoubted] = useState(null);
  // On the day that the clocks go back an hour comes twice, and only its offset tells which is meant.
  const clocksChange = offset(edges[0]) !== offset(edges.at(-1));
  const [range, setRange] = useState({ start, end });
  const label = (edge) => (clocksChange ? `${moment(edge)} ${offset(edge)}` : moment(edge));
  const choice = (name, options) =>
    html`<select value=${range[name]} onChange=${({ target }) => setRange({ ...range, [name]: target.value })}>
      ${options.map((edge) => html`<option value=${edge}>${label(edge)}</option>`)}
    </select>`;
  const submit = async ({ field, mw, reason }) => {
    const inside = forecastMw.slice(edges.indexOf(range.start), edges.indexOf(range.end));
    const figuresMw = inside.map((each) => Number(mw) + (field === "load_mw" ? 0 : each));
    const far = farOutside(figuresMw, rangeMw ?? [Math.min(...forecastMw), Math.max(...forecastMw)]);
    if (far !== undefined && doubted !== `${field} ${mw}`) {
      setDoubted(`${field} ${mw}`);
      const lately = rangeMw ? `, which has lately been ${load(rangeMw[0])} to ${megawatts(rangeMw[1])}` : "";
      throw new Error(`that makes ${megawatts(far)}, far outside the zone’s load${lately}. Is that what you mean?`);
    }
    return request(`${path}/overrides`, { method: "POST", body: { ...range, reason, [field]: Number(mw) } });
  };
  const verb = doubted ? "Yes, apply it" : "Apply override";
  return html`<${Dialog} title="Override the forecast" verb=${verb} onSubmit=${submit} onClose=${onClose}>
    <label><span>From</span>${choice("start", edges.slice(0, -1))}</label>
    <label><span>Until</span>${choice("end", edges.slice(1))}</label>
    <label>
      <span>Change</span>
      <select name="field">
        <option value="offset_mw">Add to the forecast</option>
        <option value="load_mw">Set a fixed level</option>
      </select>
    </label>
    <label><span>Megawatts</span><input name="mw" type="number" step="any" required autofocus
      onInput=${() => setDoubted(null)} /></label>
    <${Reason} required />
    <p class="quiet">The model’s own forecast is kept, and is scored beside yours.</p>
  <//>`;
}

const EFFECTS = {
  real: "They are scored and learnt from, however they look: a shutdown, say, and no dead meter.",
  faulty: "They are filled in, and neither scored nor learnt from.",
  level_change: "Earlier load is brought to the new level. With no factor, the readings after it give its size.",
};

/** `start` and `end` are timestamps of the zone, and its clock is that of the fields too. */
export function AnnotationForm({ path, start, end, onClose }) {
  const [kind, setKind] = useState("faulty");
  const submit = ({ from, until, factor, reason }) => {
    const body = { kind, reason, start: `${from}:00`, end: until && `${until}:00`, factor: Number(factor) || null };
    return request(`${path}/annotations`, { method: "POST", body });
  };
  const time = (label, name, at) =>
    html`<label key=${name}>
      <span>${label}</span><input name=${name} type="datetime-local" defaultValue=${at.slice(0, 16)} required />
    </label>`;
  return html`<${Dialog} title="Mark readings" verb="Mark" onSubmit=${submit} onClose=${onClose}>
    <label>
      <span>I know that</span>
      <select value=${kind} onChange=${({ target }) => setKind(target.value)}>
        <option value="faulty">these are faulty</option>
        <option value="real">these are real</option>
        <option value="level_change">the level changes here</option>
      </select>
    </label>
    ${time("From", "from", start)}
    ${
      kind === "level_change"
        ? html`<label key="factor">
          <span>Factor</span><input name="factor" type="number" step="any" min="0.001" placeholder="New over old, if known" />
        </label>`
        : time("Until", "until", end)
    }
    <${Reason} />
    <p class="quiet">${EFFECTS[kind]}</p>
  <//>`;
}

/** With a `pastDate` on show, it offers that day's history first. */
export function Download({ path, status, pastDate, onClose }) {
  const [kind, setKind] = useState(pastDate ? "history" : "rolling");
  const [today, first] = [status.now.slice(0, 10), status.history_from];
  const newest = status.tomorrow.frozen ? status.tomorrow.date : today;
  const monthAgo = [shifted(today, -30), first ?? ""].sort().at(-1);
  const submit = ({ date, from, to }) =>
    download(
      kind === "history"
        ? `${path}/history?format=csv&from=${from}&to=${to}`
        : `${path}/forecast?format=csv&kind=${kind}${date ? `&date=${date}` : ""}`,
    );
  const field = (label, name, value) =>
    html`<label key=${name}>
      <span>${label}</span><input type="date" name=${name} defaultValue=${value} max=${status.tomorrow.date} required />
    </label>`;
  return html`<${Dialog} title="Download CSV" verb="Download" onSubmit=${submit} onClose=${onClose}>
    <label>
      <span>What</span>
      <select value=${kind} onChange=${({ target }) => setKind(target.value)}>
        <option value="rolling">The newest rolling forecast</option>
        <option value="day_ahead">A frozen day-ahead forecast</option>
        ${status.week_ahead_id && html`<option value="week_ahead">The newest week ahead</option>`}
        <option value="history">Past load and frozen forecasts</option>
      </select>
    </label>
    ${kind === "day_ahead" && field("For the day", "date", pastDate ?? newest)}
    ${kind === "history" && [field("First day", "from", pastDate ?? monthAgo), field("Last day", "to", pastDate ?? today)]}
    ${kind === "history" && first && html`<p class="quiet">The zone’s history begins on ${day(first, true)}.</p>`}
  <//>`;
}

/** `right` is what the operator tried to do, if anything. */
export function SignIn({ access, right, locked, onToken, onClose }) {
  if (access && !access.writes_enabled && !locked)
    return html`<${Dialog} title="Read only" onClose=${onClose}>
      <p>To acknowledge alerts and override forecasts, start the worker with a token in DAYAHEAD_HTTP_TOKEN.</p>
    <//>`;
  const submit = async ({ token }) => {
    const { name, allow, read } = await json("access", { token: token.trim() });
    if (!name) throw new Error("that is not the worker’s token");
    const lacking = read ? right && !allow.includes(right) && right : "read";
    if (lacking) throw new Error(`the token of ${name} may not ${lacking}`);
    setToken(token.trim());
    onToken();
  };
  return html`<${Dialog} title="Sign in" verb="Use this token" onSubmit=${submit} onClose=${onClose}>
    ${access?.name && right && html`<p>You are signed in as ${access.name}, who may not ${right}.</p>`}
    <label><span>Token</span><input name="token" type="password" required autocomplete="off" /></label>
    <p class="quiet">It is kept until this tab closes.</p>
  <//>`;
}
