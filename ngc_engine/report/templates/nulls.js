// The observed t-statistics against what chance alone would give.

const CHART = { height: 300, left: 44, right: 10, top: 12, bottom: 38 };
const { grid } = data.tails;
const PENS = {
  normal: { stroke: "#1c2430", "stroke-dasharray": "5 4", "stroke-width": 1.5 },
  bootstrap: { stroke: "#117733", "stroke-width": 2 },
};

/** Draws the axes and the thresholds, with `marks(x, y)` between them. y runs from 0 to `top`. */
function drawChart(id, top, ticks, marks) {
  const frame = byId(id);
  const width = widthOf(frame);
  const floor = CHART.height - CHART.bottom;
  const x = (t) => CHART.left + (t / grid.at(-1)) * (width - CHART.left - CHART.right);
  const y = (value) => floor - (value / top) * (floor - CHART.top);
  const quiet = { fill: "#5b6675", "text-anchor": "middle" };
  frame.setAttribute("viewBox", `0 0 ${width} ${CHART.height}`);
  frame.replaceChildren(
    ...ticks.flatMap(([value, text]) => [
      svg("path", { d: `M${x(0)},${y(value)}H${width - CHART.right}`, stroke: "#e3e7ec" }),
      svg("text", { ...quiet, x: x(0) - 6, y: y(value) + 4, "text-anchor": "end" }, text),
    ]),
    ...grid.filter(Number.isInteger).map((t) => svg("text", { ...quiet, x: x(t), y: floor + 16 }, t)),
    svg("text", { ...quiet, x: x(grid.at(-1) / 2), y: floor + 33 }, "|t|"),
    ...marks(x, y),
    ...thresholdMarks(x, floor),
  );
}

function thresholdMarks(x, floor) {
  const alike = Object.values(data.procedures)
    .filter((procedure) => procedure.statistic === currentProcedure().statistic)
    .sort((a, b) => a.thresholds[currentLevel()] - b.thresholds[currentLevel()]);
  const labels = [];
  const lines = alike.map((procedure, place) => {
    const value = procedure.thresholds[currentLevel()];
    const [at, top] = [x(Math.min(value, grid.at(-1))), CHART.top + 16 * place];
    const isChosen = procedure === currentProcedure();
    const fits = at + 110 < x(grid.at(-1));
    const colour = isChosen ? data.colours.negative : "#5b6675";
    const halo = { stroke: "#fff", "stroke-width": 4, "paint-order": "stroke" };
    const position = { x: at + (fits ? 5 : -5), y: top + 11, "text-anchor": fits ? "start" : "end" };
    const font = { fill: colour, "font-weight": isChosen ? 700 : 400 };
    labels.push(svg("text", { ...halo, ...position, ...font }, `${procedure.name} ${value.toFixed(2)}`));
    return svg("path", { d: `M${at},${top}V${floor}`, stroke: colour, "stroke-width": isChosen ? 2 : 1 });
  });
  return [...lines, ...labels];
}

const polyline = (points, pen) =>
  svg("polyline", { points: points.map(pointText).join(" "), fill: "none", ...pen });

function drawDensity(observed, nulls) {
  const starts = grid.map((_, at) => at).filter((at) => at % 2 === 0 && at + 2 < grid.length);
  const shares = (tail) => starts.map((at) => tail[at] - tail[at + 2]);
  const highest = Math.max(...[observed, ...nulls.map(([tail]) => tail)].flatMap(shares));
  const step = highest > 0.3 ? 20 : 5;
  const steps = Math.ceil((100 * highest) / step);
  const ticks = Array.from({ length: steps + 1 }, (_, at) => [(at * step) / 100, `${at * step}%`]);
  drawChart("density", ticks.at(-1)[0], ticks, (x, y) => [
    ...shares(observed).map((share, bin) => {
      const box = { x: x(grid[starts[bin]]), y: y(share), height: y(0) - y(share) };
      return svg("rect", { ...box, width: 0.92 * (x(grid[2]) - x(0)), fill: "#a9c3e0" });
    }),
    ...nulls.map(([tail, pen]) =>
      polyline(shares(tail).map((share, bin) => [x(grid[starts[bin] + 1]), y(share)]), pen),
    ),
  ]);
}

/** Counts from a tenth of a test upwards, so that a single one still has height. */
function drawTail(observed, nulls, tests) {
  const height = (share) => Math.log10(share * tests) + 1;
  const powers = Math.ceil(Math.log10(tests)) + 1;
  const compact = new Intl.NumberFormat("en", { notation: "compact" });
  const ticks = Array.from({ length: powers + 1 }, (_, at) => [at, compact.format(10 ** (at - 1))]);
  drawChart("tail", powers, ticks, (x, y) => {
    const points = (tail) =>
      tail.flatMap((share, at) => (height(share) >= 0 ? [[x(grid[at]), y(height(share))]] : []));
    const outline = points(observed);
    const area = [[x(0), y(0)], ...outline, [outline.at(-1)[0], y(0)]];
    return [
      polyline(area, { fill: "#a9c3e0", "fill-opacity": 0.6 }),
      polyline(outline, { stroke: data.colours.positive, "stroke-width": 2 }),
      ...nulls.map(([tail, pen]) => polyline(points(tail), pen)),
    ];
  });
}

function drawNulls() {
  const { beyond, tests } = currentStatistic();
  const isRobust = currentProcedure().statistic === "robust";
  const hasBootstrap = !isRobust && data.tails.bootstrap.length > 0;
  const nulls = [[data.tails.normal, PENS.normal]];
  if (hasBootstrap) nulls.push([data.tails.bootstrap, PENS.bootstrap]);
  const observed = beyond.map((count) => count / tests);
  drawDensity(observed, nulls);
  drawTail(observed, nulls, tests);
  byId("bootstrap-key").hidden = !hasBootstrap;
  byId("null-note").textContent = joined([
    `With no links at all, the ${thousands(tests)} ${currentProcedure().statistic} statistics would follow the null.`,
    "The excess in the tail is the evidence; on the log scale, the null’s height at a threshold is the number of false links to expect.",
    isRobust && "The robust procedure allows for tails somewhat heavier than the normal’s.",
    hasBootstrap && currentLevel() !== data.level && `The bootstrap null is drawn for q = ${data.levels[data.level]}.`,
    beyond.at(-1) > 0 && `The axis stops at ${grid.at(-1)}, with ${counted(beyond.at(-1), "statistic")} beyond.`,
  ]);
}
