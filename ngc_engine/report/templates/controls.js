// Wiring: a control changes the state, and the views are drawn again.

let view;

function drawControls() {
  const { crossCounts, counts, thresholds } = currentProcedure();
  for (const button of byId("procedures").children) {
    button.setAttribute("aria-pressed", button.value === state.procedure);
  }
  byId("q").value = state.level;
  byId("q").setAttribute("aria-valuetext", currentQ());
  byId("q-label").textContent = `q = ${currentQ()}`;
  byId("group").value = state.group?.index ?? "";
  byId("compact").checked = state.compact;
  byId("reset").disabled = Object.keys(initial).every((name) => state[name] === initial[name]);
  const isPublished = state.procedure === initial.procedure && state.level === initial.level;
  const isCut = counts[state.level] > data.mostLinks;
  // A fallback threshold ignores q, which would otherwise look like a broken slider.
  const alike = data.levels.filter((_, level) => thresholds[level] === thresholds[state.level]);
  const asides = [
    alike.length > 1 && ` · the same for q from ${alike[0]} to ${alike.at(-1)}`,
    !isPublished && " · not the run’s setting",
  ];
  byId("status").replaceChildren(
    html("strong", {}, counted(crossCounts[state.level], "link")),
    `, |t| ≥ ${thresholds[state.level].toFixed(2)}`,
    isCut ? `. This page holds only the strongest ${thousands(data.mostLinks)}` : "",
    html("span", { class: "muted" }, asides.filter(Boolean)),
  );
}

function update(changes) {
  const evidenceChanged = !view || "procedure" in changes || "level" in changes;
  Object.assign(state, changes);
  view = currentView();
  listing.rows = FIRST_ROWS;
  hideTip();
  drawControls();
  if (evidenceChanged) drawEvidence();
  drawRing(view);
  drawPanel(view);
  drawLinkTable(view);
}

function drawEvidence() {
  drawGroupTable(view);
  drawHeat(view);
  drawNulls();
}

function select(one) {
  if (state.compact) camera.zoom = 1; // the ring is about to be laid out afresh
  update({ selected: one });
}

function reveal(one) {
  select(one);
  byId("network").scrollIntoView();
}

function wireFilters() {
  byId("procedures").onclick = ({ target }) => target.value && update({ procedure: target.value });
  byId("q").oninput = ({ target }) => update({ level: Number(target.value) });
  byId("search").oninput = ({ target }) => update({ search: target.value, selected: null });
  byId("search").onkeydown = ({ key }) => {
    const exact = view.matches.find((one) => folded(one.name) === folded(state.search.trim()));
    if (key === "Enter" && view.matches.length) select(exact ?? view.matches[0]);
  };
  byId("group").hidden = groups.length < 2;
  byId("group").append(...groups.map(({ index, name }) => html("option", { value: index }, name)));
  byId("group").onchange = ({ target }) => update({ group: groups[target.value] ?? null, selected: null });
  byId("compact").onchange = ({ target }) => update({ compact: target.checked });
  byId("link-search").oninput = byId("own").onchange = () => drawLinkTable(view);
  byId("scope").onclick = () => update({ selected: null, group: null });
  byId("more").onclick = () => {
    listing.rows += MORE_ROWS;
    drawLinkTable(view);
  };
  byId("reset").onclick = () => {
    byId("search").value = byId("link-search").value = "";
    camera.zoom = 1;
    update(initial);
  };
  addEventListener("keydown", ({ key }) => key === "Escape" && select(null));
}

function wireRing() {
  const frame = byId("ring");
  const seriesAt = ({ target }) => series[target.closest(".node")?.dataset.index] ?? null;
  let dragged = 0;
  let last = null;
  let waiting = 0;
  const zoom = (factor, anchor = rimInView()) => {
    Object.assign(camera, { zoom: clamp(camera.zoom * factor, 1, MOST_ZOOM), anchor });
    cancelAnimationFrame(waiting);
    waiting = requestAnimationFrame(() => drawRing(view));
  };
  byId("zoom-in").onclick = () => zoom(1.6);
  byId("zoom-out").onclick = () => zoom(1 / 1.6);
  byId("zoom-fit").onclick = () => zoom(0);
  const onWheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const { left, top, width, height } = frame.getBoundingClientRect();
    const factor = Math.exp(-clamp(event.deltaY, -30, 30) / 100);
    const point = [event.clientX - left - width / 2, event.clientY - top - height / 2];
    zoom(factor, { point, circle: "radius" });
  };
  frame.addEventListener("wheel", onWheel, { passive: false });
  frame.onpointerdown = (event) => {
    [dragged, last] = [0, event];
  };
  frame.onpointermove = (event) => {
    if (event.buttons && last && camera.zoom > 1) {
      const [right, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
      [dragged, last] = [dragged + Math.hypot(right, down), event];
      return panBy(right, down);
    }
    const one = seriesAt(event);
    if (!one) return hideTip();
    const degrees = `Predicts ${view.outDegree[one.index]}, predicted by ${view.inDegree[one.index]}`;
    showTip(event, seriesLabel(one), html("div", {}, degrees));
  };
  frame.onpointerover = (event) => event.pointerType === "mouse" && probe(seriesAt(event));
  frame.onpointerleave = () => {
    last = null;
    probe(null);
    hideTip();
  };
  frame.onclick = (event) => {
    const one = seriesAt(event);
    if (dragged < 5 && (one || state.selected)) select(one === state.selected ? null : one);
  };
}

function drawGroupKey() {
  const key = (group) => html("span", {}, groupDot(group), html("bdi", {}, group.name));
  if (hasGroups) byId("group-key").append(...groups.map(key));
}

let pageWidth = innerWidth;
let settling;

function refit() {
  if (innerWidth === pageWidth) return; // phones change height as they scroll
  pageWidth = innerWidth;
  camera.zoom = 1;
  drawEvidence();
  drawRing(view);
}

addEventListener("resize", () => {
  clearTimeout(settling);
  settling = setTimeout(refit, 150);
});
wireFilters();
wireRing();
drawGroupKey();
update({});
