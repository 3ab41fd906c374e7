// The small charts of a series: its path with its fan, a sparkline, and a response. Lengths are in pixels.

const known = (values) => values.filter((value) => value !== null);
const scaleOf = ([low, high], [from, to]) => (value) => from + ((to - from) * (value - low)) / (high - low || 1);
const extentOf = (values) => [Math.min(...values), Math.max(...values)];
const picture = (width, height, label, ...marks) => svg("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, ...marks);

/** Round numbers within the extent, about `count` of them. */
function roundTicks([low, high], count) {
  const rough = (high - low || Math.abs(high) || 1) / count;
  const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= 0.75 * rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => Number(((first + at) * step).toPrecision(12)) + 0);
}

function tickText(value) {
  const notation = Math.abs(value) >= 1e6 ? "compact" : value && Math.abs(value) < 1e-4 ? "scientific" : "standard";
  return value.toLocaleString("en-US", { notation, maximumSignificantDigits: 6 }).replaceAll("-", "−");
}

/** A line through the points, broken wherever a value is missing. */
function stroke(kind, points, x, y) {
  const step = ([at, value], place) => (value === null ? "" : `${(points[place - 1]?.[1] ?? null) === null ? "M" : "L"}${pointText([x(at), y(value)])}h0`);
  return svg("path", { class: kind, d: points.map(step).join("") });
}

/** `spans` are [place, lower, upper]. */
function band(spans, x, y) {
  const whole = spans.filter((span) => !span.includes(null));
  const outline = [...whole.map(([at, low]) => [at, low]), ...whole.map(([at, , high]) => [at, high]).reverse()];
  return svg("polygon", { class: "band", points: outline.map(([at, value]) => pointText([x(at), y(value)])).join(" ") });
}

function gridLines(ticks, y, left, right) {
  return ticks.flatMap((tick) => [
    svg("path", { class: tick ? "rule" : "zero", d: `M${left},${y(tick)}H${right}` }),
    svg("text", { x: left - 5, y: y(tick) + 4, "text-anchor": "end" }, tickText(tick)),
  ]);
}

/** The places to label: each new year if there are several, and otherwise even steps. */
function periodTicks(periods, most) {
  const year = (at) => periods[at]?.match(/^(\d{4})\D/)?.[1];
  const years = [...periods.keys()].filter((at) => at && year(at) !== year(at - 1)).map((at) => [at, year(at)]);
  const every = years.length >= 2 ? years : [...periods.entries()];
  const step = Math.ceil(every.length / (every === years ? most : most / 2));
  return every.filter((_, place) => place % step === Math.floor((step - 1) / 2));
}

function pathChart({ label, sheet }, width, height) {
  const { fan } = sheet;
  const path = fan?.path ?? sheet.path;
  const periods = [...new Set([...data.periods, ...(fan?.periods ?? [])])];
  const values = known([...path, ...(fan ? [...fan.middle, ...fan.bands.flat(2)] : [])]);
  const [low, high] = extentOf(values);
  const extent = [low - 0.06 * (high - low), high + 0.06 * (high - low)];
  const ticks = roundTicks(extent, 5);
  const left = 9 + Math.max(...ticks.map((tick) => textWidth(tickText(tick), 11.5)), 0);
  const [x, y] = [scaleOf([0, periods.length - 1], [left, width - 14]), scaleOf(extent, [height - 22, 6])];
  const last = path.findLastIndex((value) => value !== null);
  const ahead = (...columns) => [
    [last, ...columns.map(() => path[last])],
    ...fan.periods.map((period, at) => [periods.indexOf(period), ...columns.map((column) => column[at])]),
  ];
  return picture(
    width,
    height,
    `${label}, ${periods[0]} to ${periods.at(-1)}`,
    gridLines(ticks, y, left, width - 14),
    periodTicks(periods, width / 60).flatMap(([at, text]) => [
      svg("path", { class: "zero", d: `M${x(at)},${height - 22}v4` }),
      svg("text", { x: x(at), y: height - 5, "text-anchor": "middle" }, text),
    ]),
    fan ? [...fan.bands.map((ends) => band(ahead(...ends), x, y)), stroke("ahead", ahead(fan.middle), x, y)] : null,
    stroke("course", [...path.entries()], x, y),
    svg("circle", { cx: x(last), cy: y(path[last]), r: 3.5 }),
  );
}

function sparkline({ label, sheet: { path = [] } }, width, height) {
  if (!known(path).length) return null;
  const [low, high] = extentOf(known(path));
  const [x, y] = [scaleOf([0, path.length - 1], [1, width - 4]), scaleOf([low, high], [height - 3, 3])];
  const last = path.findLastIndex((value) => value !== null);
  return picture(
    width,
    height,
    `${label} since ${data.periods[0]}`,
    low < 0 && high > 0 ? svg("path", { class: "rule", d: `M0,${y(0)}H${width}` }) : null,
    stroke("course thin", [...path.entries()], x, y),
    svg("circle", { cx: x(last), cy: y(path[last]), r: 2.5 }),
  );
}

/** `response` has [horizon, effect, lower, upper]. One `extent` serves all the charts of a target. */
function responseChart({ response, atOnce, horizon, size }, extent, width, height) {
  if (!response.length) return html("span", {});
  const [longest] = response.at(-1);
  const [x, y] = [scaleOf([0, longest], [40, width - 8]), scaleOf(extent, [height - 16, 5])];
  const [, total] = response.find(([at]) => at === horizon);
  const ticks = [0, ...response.map(([at]) => at)].filter((at) => at % Math.ceil(longest / 4) === 0);
  return picture(
    width,
    height,
    size,
    gridLines(roundTicks(extent, 3), y, 40, width - 8),
    svg(
      "g",
      { class: `response ${total > 0 ? "positive" : "negative"}` },
      band(response.map(([at, , low, high]) => [at, low, high]), x, y),
      stroke("course", [[0, atOnce], ...response], x, y),
      svg("circle", { cx: x(horizon), cy: y(total), r: 2.8 }),
    ),
    ticks.map((at) => svg("text", { x: x(at), y: height - 2, "text-anchor": "middle" }, at)),
  );
}
