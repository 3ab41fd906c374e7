// The network, laid out as in network.png: series on a ring by group, arrows inside.

const MOST_ARROWS = 3000;
const MOST_LEVEL_LABELS = 16;
const MOST_ZOOM = 24;
const MOST_PROBED_ARROWS = 800;
// x and y place the ring's centre in the frame. `anchor` is the point that a zoom holds still.
const camera = { zoom: 1, x: 0, y: 0, anchor: null, ring: null, side: 0 };

const polar = (radius, angle) => [radius * Math.sin(angle), -radius * Math.cos(angle)];
const pointText = (point) => point.map((value) => value.toFixed(1)).join(",");
const degreesOf = (angle) => (angle * 180) / Math.PI;

function placeOnRing(members) {
  const present = [...new Set(members.map((one) => one.group))];
  const share = Math.min(Math.max(0.012 * members.length, 0.4), (0.2 * members.length) / present.length);
  const gap = present.length > 1 ? share : 0;
  const step = (2 * Math.PI) / (members.length + gap * present.length);
  const angles = new Map(
    members.map((one, place) => [one, step * (place + 0.5 + gap * (present.indexOf(one.group) + 0.5))]),
  );
  return { members, present, step, angles };
}

/** Lengths in pixels. Zooming widens the ring and leaves the text its size, so more names fit. */
function measureRing(place, side, view) {
  const band = hasGroups ? (side > 500 ? 28 : 6) : 0;
  const outer = (side / 2) * camera.zoom - band - 4;
  const widest = Math.max(1, ...place.members.map((one) => textWidth(one.name, 1)));
  const fullLength = clamp((0.33 * outer) / widest, 10, side > 500 ? 14 : 11);
  const fontSize = clamp(place.step * outer * 0.68, 8.5, fullLength);
  const room = Math.min(widest * fontSize + 4, 0.36 * outer, 220);
  const largest = clamp(place.step * outer * 0.62, 4.5, Math.min(side / 40, 16));
  const radius = outer - room - largest - 4;
  const smallest = Math.min(0.32 * largest, 0.45 * place.step * radius);
  const crowding = (view.arrows.length / series.length) * (largest / (0.8 * place.step * radius)) ** 2;
  const most = Math.max(4, crowding, ...view.outDegree);
  const size = (one) =>
    Math.sqrt(smallest ** 2 + ((largest ** 2 - smallest ** 2) * view.outDegree[one.index]) / most);
  return { ...place, outer, fontSize, room, radius, largest, size, namesGroups: band > 6 };
}

function arrowPath(link, ring) {
  const start = ring.angles.get(link.source) + (0.5 * ring.size(link.source)) / ring.radius;
  const end = ring.angles.get(link.target) - (0.5 * ring.size(link.target)) / ring.radius;
  const turn = ((end - start + 3 * Math.PI) % (2 * Math.PI)) - Math.PI;
  const far = Math.sqrt(Math.abs(turn) / Math.PI);
  // Short links stay near the rim when zoomed, so that both ends and the curve are in view.
  const dip = (0.16 - 0.035 * Math.sign(turn)) / camera.zoom + 0.66 * far ** (2 - 1 / camera.zoom);
  const reach = ring.radius * (1 - dip);
  const first = polar(reach, start + 0.04 * turn);
  const second = polar(reach * (1 - 0.12 / camera.zoom), end - 0.3 * turn);
  const centre = polar(ring.radius, end);
  const short = (0.87 * ring.size(link.target) + 6) / Math.hypot(centre[0] - second[0], centre[1] - second[1]);
  const neck = centre.map((value, axis) => value + (second[axis] - value) * short);
  return `M${pointText(polar(ring.radius, start))}C${[first, second, neck].map(pointText).join(" ")}`;
}

function arrowheads(weight) {
  return ["positive", "negative"].flatMap((sign) =>
    [true, false].map((firm) => {
      const length = (firm ? 3.5 : 2.5) + 3.6 * weight;
      const frame = { markerWidth: length, markerHeight: length, viewBox: "0 0 10 10" };
      const anchor = { refX: Math.max(10 - 52 / length, 0), refY: 5, orient: "auto" };
      return svg(
        "marker",
        { id: `head-${sign}-${firm}`, markerUnits: "userSpaceOnUse", ...frame, ...anchor },
        svg("path", { d: "M0,1.4L10,5L0,8.6z", fill: data.colours[sign], opacity: firm ? 1 : 0.6 }),
      );
    }),
  );
}

function arrowShape(link, ring, weight) {
  const firm = link.confirmed || !marksRobust();
  const sign = signClass(link.t);
  return svg("path", {
    class: link.confirmed ? "link confirmed" : "link",
    d: arrowPath(link, ring),
    stroke: data.colours[sign],
    "stroke-width": weight * (link.confirmed ? 1.45 : firm ? 1 : 0.68),
    "stroke-opacity": firm ? 0.92 : 0.55,
    "stroke-dasharray": link.t < 0 ? "6 3" : null,
    "marker-end": `url(#head-${sign}-${firm})`,
    "data-source": link.source.name,
    "data-target": link.target.name,
  });
}

/** As many names as fit without touching, the ones that matter most first. */
function chooseLabels(ring, view, marked, linked) {
  const apart = (0.92 * ring.fontSize) / (ring.radius + ring.largest);
  if (ring.step >= apart) return new Set(ring.members);
  const importance = (one) => 1e6 * marked.has(one) + 1e4 * linked.has(one) + view.outDegree[one.index];
  const candidates = ring.members.filter((one) => marked.has(one) || linked.has(one));
  const places = new Map(ring.members.map((one, place) => [one, place]));
  const span = Math.floor((1.1 * apart) / ring.step);
  const covered = new Set();
  const chosen = new Set();
  for (const one of candidates.sort((a, b) => importance(b) - importance(a))) {
    if (covered.has(places.get(one))) continue;
    chosen.add(one);
    for (let offset = -span; offset <= span; offset++) {
      covered.add((places.get(one) + offset + places.size) % places.size);
    }
  }
  return chosen;
}

/** A name along its spoke, or level when there are few. The spoke is the x axis here. */
function nodeLabel(one, ring) {
  const angle = ring.angles.get(one);
  const text = fitted(one.name, ring.fontSize, ring.room);
  const width = textWidth(text, ring.fontSize);
  const isLevel = ring.members.length <= MOST_LEVEL_LABELS && ring.room < ring.step * ring.radius;
  const depth = isLevel ? Math.abs(width * Math.sin(angle)) + Math.abs(ring.fontSize * Math.cos(angle)) : width;
  const turn = isLevel ? 90 - degreesOf(angle) : 180 * (angle >= Math.PI);
  const transform = `translate(${ring.radius + ring.largest + 4 + depth / 2}) rotate(${turn})`;
  return svg("text", { transform, "text-anchor": "middle", "dominant-baseline": "central" }, text);
}

function nodeShape(one, ring, kind, isLabelled) {
  const angle = ring.angles.get(one);
  const height = Math.min(ring.step * ring.radius, 36);
  const paint = { fill: one.group.colour, "stroke-width": Math.min(ring.size(one) / 6, 0.7) };
  const reach = 2 * ring.largest + 8 + (isLabelled ? ring.room : 0);
  return svg(
    "g",
    { class: `node ${kind}`, transform: `rotate(${degreesOf(angle) - 90})`, "data-index": one.index },
    svg("rect", { class: "target", x: ring.radius - ring.largest - 4, y: -height / 2, width: reach, height }),
    svg("circle", { cx: ring.radius, r: ring.size(one) + 0.4, ...paint }),
    isLabelled ? nodeLabel(one, ring) : null,
  );
}

function arcPath(radius, start, end) {
  const sweep = end > start ? 1 : 0;
  const to = (angle) => `A${radius},${radius} 0 0 ${sweep} ${pointText(polar(radius, angle))}`;
  return `M${pointText(polar(radius, start))}${to((start + end) / 2)}${to(end)}`;
}

function groupBand(group, ring) {
  const members = ring.members.filter((one) => one.group === group);
  const start = ring.angles.get(members[0]) - ring.step / 2;
  const end = ring.angles.get(members.at(-1)) + ring.step / 2;
  const d = arcPath(ring.outer + 4, start, end);
  const band = svg("path", { class: "band", d, stroke: group.colour, "stroke-width": 4 });
  const name = fitted(group.name, 12, (ring.outer + 12) * (end - start), 0);
  if (!ring.namesGroups || (name !== group.name && name.length < 12)) return [band];
  const below = Math.cos((start + end) / 2) < 0;
  const baseline = below ? arcPath(ring.outer + 21, end, start) : arcPath(ring.outer + 12, start, end);
  const id = `baseline-${group.index}`;
  const along = svg("textPath", { href: `#${id}`, startOffset: "50%" }, name);
  return [
    band,
    svg("path", { id, class: "band", d: baseline }),
    svg("text", { "text-anchor": "middle", "font-size": 12 }, along),
  ];
}

function drawRing(view) {
  const frame = byId("ring");
  const width = widthOf(frame);
  const side = Math.min(width, Math.max(innerHeight - 70, 760), series.length <= 30 ? 640 : 880);
  const wanted = view.arrows.filter(passesFilters);
  const arrows = wanted.slice(0, MOST_ARROWS);
  const linked = new Set(arrows.flatMap((link) => [link.source, link.target]));
  const marked = new Set(state.selected ? [state.selected] : view.matches);
  const kept = series.filter((one) => linked.has(one) || marked.has(one));
  const ring = measureRing(placeOnRing(state.compact && kept.length ? kept : series), side, view);
  const labelled = chooseLabels(ring, view, marked, linked);
  const heaviest = clamp(0.16 * ring.step * ring.radius, 1.2, 2.4);
  const weight = clamp((side / 50) * Math.sqrt(camera.zoom / (arrows.length + 1)), 0.6, heaviest);
  const isFiltered = state.selected || state.group;
  const kindOf = (one) => {
    if (marked.has(one)) return "marked";
    if (linked.has(one)) return "";
    return isFiltered && one.group !== state.group ? "faded" : "quiet";
  };
  const weakestFirst = arrows.slice().reverse().sort((a, b) => a.confirmed - b.confirmed);
  const largestFirst = ring.members.slice().sort((a, b) => ring.size(b) - ring.size(a));
  const nothing = isFiltered ? "No link in this selection" : `No link at q = ${currentQ()}`;
  frame.setAttribute("viewBox", `${-width / 2} ${-side / 2} ${width} ${side}`);
  frame.classList.toggle("zoomed", camera.zoom > 1);
  frame.classList.remove("probing");
  frame.replaceChildren(
    svg("defs", {}, arrowheads(weight)),
    svg(
      "g",
      { id: "scene", "font-size": ring.fontSize },
      hasGroups ? ring.present.flatMap((group) => groupBand(group, ring)) : null,
      weakestFirst.map((link) => arrowShape(link, ring, weight)),
      largestFirst.map((one) => nodeShape(one, ring, kindOf(one), labelled.has(one))),
      arrows.length ? null : svg("text", { "text-anchor": "middle", "font-size": 14 }, nothing),
    ),
  );
  aimCamera(ring, side);
  byId("robust-key").hidden = !marksRobust();
  byId("ring-note").textContent = ringNote(wanted.length, ring.members.length, labelled.size);
}

function ringNote(arrows, members, labels) {
  const hidden = series.length - members;
  return [
    "An arrow runs from the series whose past predicts. Click a series for its links.",
    data.lags > 1 && "Each pair is drawn once, at its strongest lag.",
    arrows > MOST_ARROWS && `Only the ${thousands(MOST_ARROWS)} strongest of ${thousands(arrows)} arrows are drawn.`,
    hidden > 0 && `${thousands(hidden)} series without an arrow here ${hidden > 1 ? "are" : "is"} hidden.`,
    labels < members && `${labels} of ${thousands(members)} names fit: zoom in for more.`,
    members > 300 && "Links between near neighbours make short loops at the rim.",
    camera.zoom > 1 ? "Drag to move." : "Ctrl and scroll also zooms.",
  ]
    .filter(Boolean)
    .join(" ");
}

function panBy(right, down) {
  const limit = (camera.side / 2) * (camera.zoom - 1) * 1.4;
  camera.x = clamp(camera.x + right, -limit, limit);
  camera.y = clamp(camera.y + down, -limit, limit);
  byId("scene").setAttribute("transform", `translate(${camera.x} ${camera.y})`);
}

/** The middle of a ring is empty, so the buttons zoom on the selection or on the nearest rim. */
function rimInView() {
  const { x, y, ring, side } = camera;
  const nearest = x || y ? Math.atan2(-x, y) : 0;
  const [right, down] = polar(ring.outer, ring.angles.get(state.selected) ?? nearest);
  const point = [x + right, y + down];
  const isInView = point.every((value) => Math.abs(value) < side / 2);
  return { point: isInView ? point : [0, 0], circle: "outer" };
}

function aimCamera(ring, side) {
  if (camera.anchor) {
    const { point: [x, y], circle } = camera.anchor;
    const growth = ring[circle] / camera.ring[circle];
    Object.assign(camera, { x: x - (x - camera.x) * growth, y: y - (y - camera.y) * growth });
  }
  Object.assign(camera, { anchor: null, ring, side });
  panBy(0, 0);
}

/** Bring out one series' arrows while the pointer is on it. */
function probe(one) {
  const frame = byId("ring");
  const paths = frame.querySelectorAll(".link");
  const isProbing = Boolean(one) && !state.selected && paths.length <= MOST_PROBED_ARROWS;
  frame.classList.toggle("probing", isProbing);
  for (const path of isProbing ? paths : []) {
    path.classList.toggle("probed", [path.dataset.source, path.dataset.target].includes(one.name));
  }
}
