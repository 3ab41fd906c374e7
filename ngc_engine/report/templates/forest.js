// The network of main leads, as in network.png. Each series is a link to its page.

const FOREST = { width: 1230, text: 12.5, row: 15 };

function drawForest() {
  const { places, branches, rows, columns } = data.forest;
  if (!places.length) return;
  const step = FOREST.width / columns;
  const at = new Map();
  const labels = places.map(({ name, column, row, lines }) => {
    const isLeaf = !branches.some((branch) => branch.source === name && !branch.is_further);
    const [x, y, widest] = [8 + step * column, 4 + FOREST.row * row, Math.max(...lines.map((line) => textWidth(line, FOREST.text)))];
    // A wide script or font gets smaller type, and so stays in its place.
    const room = isLeaf ? FOREST.width - x - 12 : step - 40;
    const size = FOREST.text * Math.min(room / widest, 1);
    at.set(name, { x, y, tail: x + 13 + Math.min(widest, room) });
    const line = (text, number) => svg("tspan", { x: x + 9, y: y + 13.5 * (number - (lines.length - 1) / 2) + 4 }, text);
    const probe = (isOn) => () => probeForest(isOn ? name : null);
    return svg(
      "a",
      { href: addressOf({ page: name }), "data-name": name, onpointerenter: probe(true), onpointerleave: probe(false), onfocus: probe(true), onblur: probe(false) },
      svg("circle", { cx: x, cy: y, r: 4.5, fill: seriesNamed.get(name).colour }),
      svg("text", { "font-size": size }, lines.map(line)),
    );
  });
  const lines = branches.map(({ source, target, is_positive: isPositive, is_further: isFurther }) => {
    const [[x0, y0], [x1, y1]] = [[at.get(source).tail, at.get(source).y], [at.get(target).x - 12, at.get(target).y]];
    const reach = isFurther ? 30 : (x1 - x0) / 2;
    return svg(
      "g",
      { class: `branch ${isPositive ? "positive" : "negative"}${isFurther ? " further" : ""}`, "data-source": source, "data-target": target },
      svg("path", { class: "shaft", d: `M${x0},${y0}C${x0 + reach},${y0} ${x1 - reach},${y1} ${x1},${y1}` }),
      svg("path", { class: "head", d: `M${x1 + 6},${y1}l-6,-3v6z` }),
    );
  });
  const ordered = labels.toSorted((a, b) => at.get(a.dataset.name).y - at.get(b.dataset.name).y);
  byId("forest").setAttribute("viewBox", `0 0 ${FOREST.width} ${FOREST.row * rows + 4}`);
  byId("forest").replaceChildren(...lines, ...ordered);
  const shown = groups.filter((group) => hasGroups && places.some(({ name }) => seriesNamed.get(name).group === group));
  byId("forest-key").append(...shown.map((group) => html("span", {}, groupDot(group), html("bdi", {}, group.name))));
}

/** Bring out one series' lines. */
function probeForest(name) {
  byId("forest").classList.toggle("probing", name !== null);
  for (const line of byId("forest").querySelectorAll(".branch")) {
    line.classList.toggle("probed", [line.dataset.source, line.dataset.target].includes(name));
  }
}
