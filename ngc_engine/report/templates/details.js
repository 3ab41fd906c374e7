// The parts that describe a series or a link: its course over time, its estimate and its record.

const sketches = data.sketches && new Int8Array(decoded(data.sketches.values));

function course(one) {
  const caption = html("figcaption", {}, html("bdi", {}, one.label), html("small", {}, one.transformation));
  if (!sketches) return html("figure", { class: "course" }, caption);
  const { periods, ticks } = data.sketches;
  const values = sketches.subarray(one.index * periods, (one.index + 1) * periods);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const x = (period) => 1 + (338 * period) / (periods - 1);
  const y = (value) => 50 - (48 * (value - low)) / (high - low || 1);
  const anchors = ["start", ...ticks.slice(2).map(() => "middle"), "end"];
  const chart = svg(
    "svg",
    { viewBox: "0 0 340 64", role: "img", "aria-label": `${one.label} over time` },
    svg("path", { d: `M1,${y(0)}H339`, stroke: "#c5ccd6" }),
    svg("polyline", { points: Array.from(values, (value, at) => pointText([x(at), y(value)])).join(" ") }),
    ticks.map(([at, text], place) => svg("text", { x: x(at), y: 62, "text-anchor": anchors[place] }, text)),
  );
  return html("figure", { class: "course" }, caption, chart);
}

/** By least squares, whichever procedure found the link. Null for a run made before sizes were kept. */
function effectAt(row) {
  const [value, low, high] = ["effect", "effect_lower", "effect_upper"].map((column) => data.links[column]?.[row] ?? null);
  return value === null ? null : { value, low, high };
}

const intervalText = ({ low, high }) => `${threeDigits(low)} to ${threeDigits(high)}`;

function sizeOf(link) {
  const effect = effectAt(link.row);
  if (!effect) return [];
  const meaning = `The target’s move, in ${data.units}s, for one ${data.units} of the source ${counted(link.lag, "period")} before, by least squares.`;
  return [
    html("p", { id: "effect" }, "Effect ", html("b", {}, threeDigits(effect.value)), ` (90% interval ${intervalText(effect)})`),
    html("p", { class: "note" }, `${meaning} Links are picked for being strong, so their sizes lean high.`),
  ];
}

const byChanges = (link) => link.source.byChanges && state.procedure === "robust";
const BY_CHANGES = "moves slowly, so robust in effect tests its changes. The sign of t is that of its changes; the effect is that of its level.";

/** One sentence on which procedures find a pair and, if they disagree, why. */
function agreement(link) {
  const names = Object.keys(data.procedures);
  const finds = (name) => rowsFound(name).some((row) => pairOf(row) === pairOf(link.row));
  const [yes, no] = [names.filter(finds), names.filter((name) => !finds(name))];
  const listed = (some) => new Intl.ListFormat("en-GB").format(some.map((name) => data.procedures[name].name));
  const t = (statistic) => signed(data.statistics[statistic].t[link.row], 1);
  if (!yes.length) return `No procedure finds this link at q = ${state.q} (t\u00a0=\u00a0${signed(link.t, 1)}).`;
  if (!no.length) return `Found by ${listed(yes)} at q = ${state.q} (t\u00a0=\u00a0${signed(link.t, 1)}).`;
  if (no.includes("robust") && link.q_value !== null) {
    const { ownLags } = link.target;
    const given = ownLags ? `given the target’s own last ${counted(ownLags, "period")} and changing volatility` : "allowing for changing volatility";
    return `Found by ${listed(yes)} (t\u00a0=\u00a0${t("debiased")}), but not by robust: ${given}, t is ${t("robust")} and the q-value ${threeDigits(link.q_value)}, so treat it with doubt.`;
  }
  const missing = no.filter((name) => name !== "robust");
  const needed = Math.min(...missing.map((name) => data.procedures[name].thresholds[currentLevel()]));
  if (!missing.length) return `Found by ${listed(yes)}; robust does not test own lags.`;
  return `Found by ${listed(yes)}, but not by ${listed(missing)}: the paper’s t is ${t("debiased")}, short of ${needed.toFixed(1)}.`;
}

const MARKS = {
  "+": ["sign up", "+", "found, positive"],
  "-": ["sign down", "−", "found, negative"],
  p: ["sign doubted", "p", "by the paper’s procedure only"],
  0: ["sign", "·", "not found"],
  " ": ["sign absent", "", "not tested"],
};

function recordOf({ record, kind }) {
  if (!record) return [html("p", { class: "note" }, "This report was not compared with an earlier vintage.")];
  const marks = [...record];
  const [found, tested] = [/[+-]/, /\S/].map((pattern) => marks.filter((mark) => pattern.test(mark)).length);
  const key = kind === "group_edges" ? { ...MARKS, "+": ["sign up", "✓", "found"] } : MARKS;
  const cell = (mark, at) => html("b", { class: key[mark][0], title: `${data.vintages[at]}: ${key[mark][2]}` }, key[mark][1]);
  const span = [...new Set([data.vintages[0], data.vintages.at(-1)])].join(" to ");
  const doubted = marks.filter((mark) => mark === "p").length;
  const aside = doubted ? `, and by the paper’s procedure alone in ${doubted}` : "";
  return [
    html("h3", {}, "In earlier vintages"),
    html("div", { id: "record" }, marks.map(cell)),
    html("p", { class: "note" }, `Found in ${found} of ${tested}${aside} (${span}). Vintages share most of their data.`),
  ];
}
