// The week ahead: a strip with each day's peak, and its curves for the chart.

import { html } from "./htm-preact.module.js";
import { SCORE_NAMES, clock, day, load, percent, rank, sentence, trust } from "./format.js";
import { Mark } from "./parts.js";

/** The days of the newest week that are still to come. */
const comingDays = (status, week) => week.days.filter(({ date }) => date > status.now.slice(0, 10));

export function weekCurves(status, week) {
  const days = comingDays(status, week);
  if (days.length === 0) return null;
  const first = week.timestamps.findIndex((timestamp) => timestamp.startsWith(days[0].date));
  const timestamps = week.timestamps.slice(first);
  const blank = timestamps.map(() => null);
  const part = (values) => (values?.some((mw) => mw) ? values.slice(first) : blank);
  const highest = days.reduce((one, other) => (other.peak_mw > one.peak_mw ? other : one));
  return {
    ...Object.fromEntries(["actual", "filled", "dayAhead", "whatIf", "temperature"].map((name) => [name, blank])),
    ...Object.fromEntries(["demand", "solar", "wind"].map((name) => [name, part(week.estimated_split?.[name])])),
    week: true,
    timestamps,
    rolling: week.forecast.slice(first),
    p10: week.p10.slice(first),
    p90: week.p90.slice(first),
    override: part(week.override),
    similar: [],
    peak: { at: timestamps.indexOf(highest.peak_at), mw: highest.peak_mw },
    limitMw: status.limit_mw,
    lowerLimitMw: status.lower_limit_mw,
  };
}

function Day({ status, week, about }) {
  const at = week.timestamps.indexOf(about.peak_at);
  const limit = status.alerts
    .filter(({ expected_at }) => expected_at?.startsWith(about.date))
    .sort((one, other) => rank(one.severity) - rank(other.severity))[0];
  const { level, word } = trust(about.quality);
  const unforecast = about.reasons.some((reason) => reason.startsWith("past_weather_forecast"));
  const score = status.accuracy_by_lead.find((it) => it.lead_days === about.lead_days && it.window_days === 30);
  const record = score && `At this lead: ${percent(score[status.lead_score])} ${SCORE_NAMES[status.lead_score]}.`;
  return html`<li title=${[...about.reasons.map((reason) => `${sentence(reason)}.`), record].filter(Boolean).join("\n")}>
    <span class="quiet">${day(about.date)}</span>
    <span><b>${load(about.peak_mw)}</b> <span class="quiet">${clock(about.peak_at)}</span></span>
    <small class="quiet">${load(week.p10[at], about.peak_mw)} to ${load(week.p90[at], about.peak_mw)}</small>
    ${limit && html`<small><${Mark} level=${limit.severity} /> Limit, ${percent(limit.chance, 0)}</small>`}
    ${level !== "ok" && html`<small><${Mark} level=${level} /> ${unforecast ? "No weather forecast" : word}</small>`}
  </li>`;
}

export function Week({ status, week, shown, onShow }) {
  return html`<section class="panel week" id="week">
    <header>
      <h2>The week’s peaks</h2>
      <small class="quiet">MW, with the 80% band</small>
      <button aria-pressed=${String(shown)} onClick=${() => onShow(!shown)}>${shown ? "Back to now" : "Chart the week"}</button>
    </header>
    <ol>${comingDays(status, week).map((about) => html`<${Day} key=${about.date} ...${{ status, week, about }} />`)}</ol>
  </section>`;
}
