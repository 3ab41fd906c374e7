// The parts that describe a series or a link: its course over time, its estimate and its record.

const NORMAL_95 = 1.96;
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

/** Null where the run kept no standard errors for this statistic. */
function estimateAt(row, statistic) {
  const { t, errors } = data.statistics[statistic] ?? {};
  if (!errors || t[row] === null) return null;
  const [value, margin] = [t[row] * errors[row], NORMAL_95 * errors[row]];
  return { value, low: value - margin, high: value + margin, t: t[row] };
}

const intervalText = ({ low, high }) => `${threeDigits(low)} to ${threeDigits(high)}`;

function estimates(link) {
  const titles = { robust: "Robust", debiased: "The paper’s" };
  const found = Object.keys(titles).map((name) => [titles[name], estimateAt(link.row, name)]).filter(([, each]) => each);
  const ends = found.flatMap(([, { low, high }]) => [low, high]);
  const [least, most] = [Math.min(0, ...ends), Math.max(0, ...ends)];
  const x = (value) => 4 + (92 * (value - least)) / (most - least);
  const row = ([title, each]) => {
    const colour = data.colours[signClass(each.t)];
    const bar = svg(
      "svg",
      { viewBox: "0 0 100 26", "aria-hidden": "true" },
      svg("path", { d: `M${x(0)},0v26`, stroke: "#8a94a3" }),
      svg("path", { d: `M${x(each.low)},13H${x(each.high)}`, stroke: colour, "stroke-width": 2 }),
      svg("circle", { cx: x(each.value), cy: 13, r: 3.5, fill: colour }),
    );
    const text = html("span", {}, html("b", {}, threeDigits(each.value)), ` (${intervalText(each)})`);
    return html("div", { class: "estimate" }, html("span", {}, title), bar, text);
  };
  const meaning = `The target’s move, in ${data.units}s, for one ${data.units} of the source ${counted(link.lag, "period")} before.`;
  const caveat = "The 95% interval does not allow for the link having been picked from many.";
  return [html("div", { id: "estimates" }, found.map(row)), html("p", { class: "note" }, `${meaning} ${caveat}`)];
}

/** One sentence on which procedures find a pair and, if they disagree, why. */
function agreement(link) {
  const names = Object.keys(data.procedures);
  const finds = (name) => rowsFound(name).some((row) => pairOf(row) === pairOf(link.row));
  const [yes, no] = [names.filter(finds), names.filter((name) => !finds(name))];
  const listed = (some) => new Intl.ListFormat("en-GB").format(some.map((name) => data.procedures[name].name));
  const t = (statistic) => signed(data.statistics[statistic].t[link.row], 1);
  if (!yes.length) return `No procedure finds this link at q = ${state.q} (t\u00a0=\u00a0${signed(link.t, 1)}).`;
  if (!no.length) return `Found by ${listed(yes)} at q = ${state.q} (t\u00a0=\u00a0${signed(link.t, 1)}).`;
  if (no.includes("robust") && link.qValue !== null) {
    const { ownLags } = link.target;
    const given = ownLags ? `given the target’s own last ${counted(ownLags, "period")} and changing volatility` : "allowing for changing volatility";
    return `Found by ${listed(yes)} (t\u00a0=\u00a0${t("debiased")}), but not by robust: ${given}, t is ${t("robust")} and the q-value ${threeDigits(link.qValue)}, so treat it with doubt.`;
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

function recordOf({ record }) {
  if (!record) return [html("p", { class: "note" }, "No earlier vintage was published with these settings.")];
  const marks = [...record];
  const [found, tested] = [/[+-]/, /\S/].map((pattern) => marks.filter((mark) => pattern.test(mark)).length);
  const cell = (mark, at) => html("b", { class: MARKS[mark][0], title: `${data.vintages[at]}: ${MARKS[mark][2]}` }, MARKS[mark][1]);
  const span = [...new Set([data.vintages[0], data.vintages.at(-1)])].join(" to ");
  const doubted = marks.filter((mark) => mark === "p").length;
  const aside = doubted ? `, and by the paper’s procedure alone in ${doubted}` : "";
  return [
    html("h3", {}, "In earlier vintages"),
    html("div", { id: "record" }, marks.map(cell)),
    html("p", { class: "note" }, `Found in ${found} of ${tested}${aside} (${span}). Vintages share most of their data.`),
  ];
}
