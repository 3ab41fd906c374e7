// Drawing a scene. Lengths are in pixels.

const INSET = 11; // from a dot to its label
const BAND_GAP = 5;
const NOTE_SIZE = 11.5;

/** Break between words, and inside one only if it is too long by itself. Nothing is cut off. */
function wrapped(text, widthOf, room) {
  const lines = [""];
  for (const word of text.split(/(?<= )/)) {
    const pieces = widthOf(word) > room ? [...word] : [word];
    for (const piece of pieces) {
      if (lines.at(-1) && widthOf(lines.at(-1) + piece) > room) lines.push("");
      lines[lines.length - 1] += piece;
    }
  }
  return lines;
}

/** Gives each row its text, its place and its height. Returns the picture's height. */
function placeRows(scene, width, preferred, isNarrow) {
  const longest = Math.max(...scene.columns.map((column) => column.length));
  const size = isNarrow ? 11 : clamp(preferred / longest - 5, 12, 15);
  const most = (isNarrow ? 0.37 : 0.33) * width - INSET;
  for (const row of scene.columns.flat()) {
    const bands = row.ends.filter(({ line }) => line.kind === "band");
    row.size = row.isHeading ? Math.max(size - 2.5, 10) : size;
    row.widthOf = (text) => textWidth(text.trimEnd(), row.size, Boolean(row.isHeading || row.isMarked));
    row.text = wrapped(row.one.label, row.widthOf, most);
    row.noteLines = row.note ? wrapped(row.note, (text) => textWidth(text.trimEnd(), NOTE_SIZE), most) : [];
    row.height = Math.max(1.1 * row.size * (row.text.length + row.noteLines.length) + (row.note ? 8 : 3), sum(bands.map(({ line }) => line.width + BAND_GAP)) + 4);
  }
  const needed = scene.columns.map((column) => sum(column.map((row) => row.height)));
  const height = Math.max(...needed, Math.min(preferred, (isNarrow ? 70 : 110) * longest), 120);
  scene.columns.forEach((column, side) => {
    const widths = column.flatMap((row) => [...row.text.map(row.widthOf), ...row.noteLines.map((text) => textWidth(text, NOTE_SIZE))]);
    const room = Math.max(0.17 * width, ...widths) + INSET + 3;
    const spare = (height - needed[side]) / column.length;
    let y = 0;
    for (const row of column) {
      row.x = side ? width - room : room;
      row.y = y + row.height / 2 + (row.isHeading ? 0.5 * spare + Math.max(spare - 4, 0) : 0.5 * spare);
      y += row.height += spare;
    }
  });
  return height;
}

/** Lines meet a row side by side, so that no head hides another. */
function placePorts(row) {
  const ends = row.ends.sort((a, b) => a.other.y - b.other.y);
  const slots = ends.map(({ line }) => line.width + BAND_GAP);
  const squeeze = ends[0]?.line.kind === "band" ? 1 : Math.min(Math.min(0.7 * row.height, 22) / sum(slots), 1);
  let y = row.y - (squeeze * sum(slots)) / 2;
  ends.forEach(({ line, end }, place) => {
    line[end] = [row.x + (row.side ? -8 : 8), y + (squeeze * slots[place]) / 2];
    y += squeeze * slots[place];
  });
}

function lineShape(line, gap) {
  const [[x0, y0], [x1, y1]] = [line.tail, line.tip];
  const [leaving, arriving] = [line.start, line.end].map((row) => (row.side ? -1 : 1));
  const length = line.kind === "same" ? 0 : 5 + Math.min(2 * line.width, 5 + line.width / 3);
  const [neck, wing] = [x1 + arriving * length, line.width / 2 + 2.4];
  const depth = leaving === arriving ? Math.min(0.1 * gap + Math.abs(y1 - y0) / 2, 0.55 * gap) : gap / 2;
  const points = [[x0, y0], [x0 + leaving * depth, y0], [neck + arriving * depth, y1], [neck, y1]];
  const d = `M${pointText(points[0])}C${points.slice(1).map(pointText).join(" ")}`;
  const along = [0, 1].map((axis) => sum([0.008, 0.096, 0.384, 0.512].map((share, at) => share * points[at][axis])));
  return svg(
    "g",
    {
      class: `link ${line.kind}${isChosen(line.choice) ? " chosen" : ""}`,
      "data-source": line.start.one.name,
      "data-target": line.end.one.name,
      onclick: () => choose(line.choice),
    },
    svg("path", { class: "target", d, "stroke-width": Math.max(line.width, 9) }),
    svg("path", { class: "shaft", d, stroke: line.colour, "stroke-width": line.width }),
    length ? svg("path", { class: "head", d: `M${x1},${y1}L${neck},${y1 - wing}v${2 * wing}z`, fill: line.colour }) : null,
    line.reach > 1 ? svg("text", { x: along[0], y: along[1], class: "reach" }, thousands(line.reach)) : null,
  );
}

function rowShape(row, width) {
  const x = row.x + (row.side ? INSET : -INSET);
  const lines = [...row.text, ...row.noteLines];
  const y = (at) => row.y + 1.1 * row.size * (at - (lines.length - 1) / 2 + 0.32);
  const text = svg(
    "text",
    { "font-size": row.size, "text-anchor": row.side ? "start" : "end" },
    lines.map((line, at) => svg("tspan", { x, y: y(at), ...(at >= row.text.length && { class: "aside", "font-size": NOTE_SIZE }) }, line)),
  );
  if (row.isHeading) return svg("g", { class: "heading" }, text);
  const box = { x: row.side ? row.x - 6 : 0, y: row.y - row.height / 2, height: row.height };
  return svg(
    "g",
    {
      class: `node${row.isFaint ? " faint" : ""}${row.isMarked ? " marked" : ""}`,
      "data-name": row.one.name,
      onclick: () => choose(isChosen(row.choice) ? {} : row.choice),
      onpointerenter: ({ pointerType }) => pointerType === "mouse" && probe(row),
      onpointerleave: () => probe(null),
    },
    svg("rect", { ...box, class: "target", width: (row.side ? width - row.x : row.x) + 6 }),
    svg("circle", { cx: row.x, cy: row.y, r: row.isFaint ? 3 : 4.5, fill: row.one.colour }),
    text,
  );
}

/** Bring out one row's lines while the pointer is on it. */
function probe(row) {
  byId("picture").classList.toggle("probing", Boolean(row?.ends.length));
  for (const shape of byId("picture").querySelectorAll(".probed")) shape.classList.remove("probed");
  for (const { line } of row?.ends ?? []) line.shape.classList.add("probed");
}

function drawPicture(view) {
  const frame = byId("picture");
  byId("leads-key").hidden = state.picture !== "leads";
  const width = widthOf(frame);
  const isNarrow = width < 520;
  const scene = { leads: leadScene, edges: seriesScene, group_edges: groupScene }[state.picture](view, isNarrow);
  const rows = scene.columns.flat();
  for (const row of rows) row.ends = [];
  for (const line of scene.lines) {
    line.start.ends.push({ line, end: "tail", other: line.end });
    line.end.ends.push({ line, end: "tip", other: line.start });
  }
  const preferred = isNarrow ? 280 : clamp(innerHeight - 390, 380, 700);
  const height = placeRows(scene, width, preferred, isNarrow);
  rows.forEach(placePorts);
  const gap = (scene.columns[1][0]?.x ?? 0.7 * width) - (scene.columns[0][0]?.x ?? 0.3 * width);
  for (const line of scene.lines) line.shape = lineShape(line, gap);
  const q = { edges: state.q, leads: Math.min(state.q, initial.q) }[state.picture] ?? initial.q;
  const nothing = view.isNarrowed ? "No link in this selection" : `No link at q = ${q}`;
  frame.setAttribute("viewBox", `0 0 ${width} ${height}`);
  frame.classList.remove("probing");
  frame.replaceChildren(
    ...scene.lines.map((line) => line.shape).reverse(), // what matters most lies on top
    ...rows.map((row) => rowShape(row, width)),
    scene.lines.length ? "" : svg("text", { x: width / 2, y: rows.length ? 16 : height / 2, class: "nothing" }, nothing),
  );
  byId("picture-note").textContent = pictureNote(scene);
  byId("draw-more").hidden = scene.lines.length === scene.wanted;
}

function pictureNote({ lines, wanted, hidden }) {
  const paper = paperProcedure();
  const hasPaper = paper && (state.procedure === paper || lines.some((line) => line.kind.endsWith("faint")));
  const parts = {
    leads: ["Other leads stand behind the main ones.", data.words.leads],
    group_edges: [`${counted(groupArrows.length, "group arrow")} at q = ${initial.q}. Each group is tested as a whole; a band’s width is how many series it reaches.`],
    edges: [
      hasPaper && isFallback(paper) && `The paper’s ${paper} search found no threshold that meets q, so its fallback of |t| ≥ ${data.fallback.toFixed(2)} applies.`,
      state.samePeriod && `Same-period links have their own q of ${initial.q}.`,
      data.lags > 1 && "Each pair is drawn once, at its strongest lag.",
      hidden > 0 && lines.length > 0 && `${thousands(hidden)} other series ${hidden > 1 ? "are" : "is"} not shown.`,
    ],
  }[state.picture];
  return joined([
    lines.length > 0 && "Choose a name or a line for more.",
    ...parts,
    lines.length < wanted && `Only the ${thousands(lines.length)} strongest of ${thousands(wanted)} are drawn.`,
  ]);
}
