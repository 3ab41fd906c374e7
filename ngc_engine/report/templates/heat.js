// The heat map of every t-statistic: from in rows, to in columns.

const HEAT_LIMIT = 6;
const MOST_NAMED_CELLS = 40;
const MOST_MARKS = 5000;
const spans = groups.map((group) => {
  const inside = (one) => one.group === group;
  return { ...group, start: series.findIndex(inside), stop: series.findLastIndex(inside) + 1 };
});
const heatSide = Math.ceil(series.length / data.heatBlock);

let painted; // the statistic on the canvas, and its cells

function paintHeat(statistic) {
  if (statistic === painted?.statistic) return;
  const cells = new Int16Array(decoded(statistic.heat));
  painted = { statistic, cells };
  const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  const [positive, negative] = [data.colours.positive, data.colours.negative].map(channels);
  const image = new ImageData(heatSide, heatSide);
  image.data.fill(255);
  cells.forEach((hundredths, cell) => {
    if (hundredths === data.untested) return image.data.set([201, 206, 214], 4 * cell);
    const depth = Math.min(Math.abs(hundredths) / 100 / HEAT_LIMIT, 1) ** 1.6;
    const full = hundredths > 0 ? positive : negative;
    for (let at = 0; at < 3; at++) image.data[4 * cell + at] = 255 + (full[at] - 255) * depth;
  });
  const canvas = Object.assign(byId("heat-cells"), { width: heatSide, height: heatSide });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

/** Series names when they fit; otherwise the groups' names, or a few names as signposts. */
function heatTicks(width) {
  const named = (one) => ({ text: one.label, at: one.index + 0.5 });
  if (series.length <= Math.min(MOST_NAMED_CELLS, width / 16)) return series.map(named);
  if (groups.length < 2) {
    return series.filter((one) => one.index % Math.ceil(series.length / 10) === 0).map(named);
  }
  return spans
    .filter((group) => ((group.stop - group.start) / series.length) * width > 14)
    .map((group) => ({ text: group.name, at: (group.start + group.stop) / 2 }));
}

/** Cut short to fit. */
function fitted(text, size, room) {
  if (textWidth(text, size) <= room + 0.5) return text;
  const letters = [...text];
  for (let keep = Math.min(letters.length - 1, 60); keep > 2; keep--) {
    const short = `${letters.slice(0, keep).join("")}…`;
    if (textWidth(short, size) <= room) return short;
  }
  return "";
}

function heatAxes(ticks, room, size) {
  const scale = size / (heatSide * data.heatBlock);
  const centred = { "dominant-baseline": "central" };
  const title = { ...centred, "text-anchor": "middle", "font-weight": 700, "font-size": 13 };
  const labels = ticks.flatMap(({ text, at }) => {
    const short = fitted(text, 11.5, room);
    const above = room > 16
      ? { transform: `translate(${at * scale} -10) rotate(-90)` }
      : { x: at * scale, y: -16, "text-anchor": "middle" };
    return [
      svg("text", { ...centred, x: -10, y: at * scale, "text-anchor": "end" }, short),
      svg("text", { ...centred, ...above }, short),
    ];
  });
  const bands = spans.flatMap(({ start, stop, colour }) => {
    const [from, to] = [start * scale, stop * scale];
    return [
      svg("path", { d: `M-4,${from}V${to}M${from},-4H${to}`, stroke: colour, "stroke-width": 5 }),
      svg("path", { d: `M0,${to}H${size}M${to},0V${size}`, stroke: "#8a94a3", "stroke-width": 0.6 }),
    ];
  });
  return [
    ...labels,
    ...bands,
    svg("text", { ...title, x: size / 2, y: -room - 22 }, "to"),
    svg("text", { ...title, transform: `translate(${-room - 22} ${size / 2}) rotate(-90)` }, "from"),
  ];
}

function heatMarks(arrows, size) {
  const cell = size / heatSide;
  const middle = (one) => ((Math.floor(one.index / data.heatBlock) + 0.5) * cell).toFixed(1);
  const d = arrows.map((link) => `M${middle(link.target)},${middle(link.source)}h0`).join("");
  const pen = { stroke: "#1c2430", "stroke-width": clamp(0.55 * cell, 1.4, 7), "stroke-linecap": "round" };
  return svg("path", { d, ...pen });
}

function hideTip() {
  byId("tip").hidden = true;
}

function heatTip(event) {
  const box = byId("heat-cells").getBoundingClientRect();
  const row = Math.floor(((event.clientY - box.top) / box.height) * heatSide);
  const column = Math.floor(((event.clientX - box.left) / box.width) * heatSide);
  if (Math.min(row, column) < 0 || Math.max(row, column) >= heatSide) return hideTip();
  const covered = (word, cell) => {
    const members = series.slice(cell * data.heatBlock, (cell + 1) * data.heatBlock);
    const label = members.length > 1 ? `${members[0].name} … ${members.at(-1).name}` : labelOf(members[0]);
    return html("div", {}, `${word} `, label);
  };
  const hundredths = painted.cells[row * heatSide + column];
  const value = hundredths === data.untested ? "Own lag, or not tested" : `t = ${signed(hundredths / 100)}`;
  const tip = byId("tip");
  tip.replaceChildren(covered("from", row), covered("to", column), html("strong", {}, value));
  tip.hidden = event.pointerType === "touch";
  tip.style.left = `${clamp(event.clientX + 14, 0, innerWidth - 320)}px`;
  tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
}

function drawHeat(view) {
  const frame = byId("heat-axes");
  const width = widthOf(frame);
  const ticks = heatTicks(width);
  const arrows = view.arrows.filter(isFound);
  const room = Math.min(Math.max(8, ...ticks.map(({ text }) => textWidth(text, 11.5))), width / 5);
  const margin = room + 32;
  const size = width - margin - 1;
  paintHeat(currentStatistic());
  const percent = (length) => `${(100 * length) / width}%`;
  byId("heat-cells").style.cssText =
    `left:${percent(margin)};top:${percent(margin)};width:${percent(size)};height:${percent(size)}`;
  frame.setAttribute("viewBox", `${-margin} ${-margin} ${width} ${width}`);
  frame.replaceChildren(...heatAxes(ticks, room, size), heatMarks(arrows.slice(0, MOST_MARKS), size));
  byId("heat-low").textContent = `t ≤ −${HEAT_LIMIT}`;
  byId("heat-high").textContent = `≥ +${HEAT_LIMIT}`;
  byId("heat-note").textContent = joined([
    `The ${currentProcedure().statistic} t for the row’s series predicting the column’s${data.lags > 1 ? ", at the strongest lag" : ""}.`,
    data.heatBlock > 1 && `Each cell shows the strongest in a block of ${data.heatBlock} by ${data.heatBlock} series.`,
    arrows.length > MOST_MARKS && `Only the ${thousands(MOST_MARKS)} strongest links are marked.`,
  ]);
}
