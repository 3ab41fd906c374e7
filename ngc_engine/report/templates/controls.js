// Wiring: a control changes the state, and the views are drawn again.

const SEGMENTS = { pictures: "picture", tables: "table", procedures: "procedure" };
const SWITCHES = ["paperOnly", "samePeriod", "unlinked", "own"];
let view;

function drawControls() {
  for (const [id, key] of Object.entries(SEGMENTS)) {
    for (const button of byId(id).children) {
      button.setAttribute("aria-pressed", button.value === state[key]);
      button.hidden = !ALLOWED[key](button.value);
    }
  }
  for (const key of SWITCHES) byId(key).checked = state[key];
  byId("pictures").hidden = byId("tables").hidden = !data.groupArrows && !data.samePeriod;
  byId("paperOnly").parentNode.hidden = !data.paper || !data.procedures.robust;
  byId("samePeriod").parentNode.hidden = !samePeriod.length;
  byId("series-key").hidden = byId("evidence").hidden = state.picture === "groups";
  byId("groups-key").hidden = state.picture !== "groups";
  if (byId("search").value !== state.search) byId("search").value = state.search;
  byId("q").value = currentLevel();
  byId("q").setAttribute("aria-valuetext", state.q);
  byId("q-label").textContent = `q = ${state.q}`;
  byId("reset").disabled = Object.keys(initial).every((name) => state[name] === initial[name]);
  drawStatus();
}

function drawStatus() {
  const [{ crossCounts, counts, thresholds }, level] = [currentProcedure(), currentLevel()];
  const isPublished = state.procedure === initial.procedure && state.q === initial.q;
  byId("status").replaceChildren(
    html("strong", {}, counted(crossCounts[level], "link")),
    `, |t| ≥ ${thresholds[level].toFixed(2)}`,
    // A fallback threshold ignores q, which would otherwise look like a broken slider.
    isFallback(state.procedure) ? " (fallback, whatever q is)" : "",
    counts[level] > data.mostLinks ? `. This page holds only the strongest ${thousands(data.mostLinks)}` : "",
    isPublished ? "" : html("span", { class: "muted" }, " · not the run’s setting"),
  );
}

function drawEvidence() {
  if (byId("heat").open) drawHeat(view);
  if (byId("nulls").open) drawNulls();
}

function draw() {
  view = currentView();
  listing.rows = FIRST_ROWS;
  hideTip();
  drawControls();
  drawPanel(view);
  drawPicture(view);
  drawLinkTable(view);
  drawEvidence();
}

function update(changes, isNewPage = false) {
  Object.assign(state, changes);
  keepAddress(isNewPage);
  draw();
}

function showPanel() {
  const { top } = byId("panel").getBoundingClientRect();
  if (!byId("panel").hidden && (top < 0 || top > innerHeight / 2)) byId("tools").scrollIntoView();
}

/** Choosing a link also turns to a picture that has it. */
function choose(choice) {
  const picture = choice.group ? "groups" : choice.series || choice.from ? "series" : state.picture;
  const table = choice.with ? "same" : picture;
  update({ ...NOTHING_CHOSEN, ...choice, picture, table, samePeriod: state.samePeriod || Boolean(choice.with) }, true);
  showPanel();
}

function clearChoice() {
  update(isChosen({}) ? { search: "" } : NOTHING_CHOSEN, true);
}

function followAddress() {
  Object.assign(state, stateIn(location.hash));
  draw();
  showPanel();
}

/** A link to a part of the page scrolls there, and leaves the view in the address. */
function followAnchor(event) {
  const section = byId(event.target.closest("a")?.hash.slice(1) ?? "");
  if (!section) return;
  event.preventDefault();
  section.scrollIntoView();
}

function wire() {
  for (const [id, key] of Object.entries(SEGMENTS)) {
    byId(id).onclick = ({ target: { value } }) => value && update({ [key]: value, ...(key === "picture" && { table: value }) });
  }
  for (const key of SWITCHES) byId(key).onchange = ({ target }) => update({ [key]: target.checked });
  byId("q").oninput = ({ target }) => update({ q: data.levels[target.value] });
  byId("search").oninput = ({ target }) => update({ ...NOTHING_CHOSEN, search: target.value });
  byId("search").onkeydown = ({ key }) => key === "Enter" && view.matches.length && choose({ series: view.matches[0].name });
  byId("scope").onclick = () => update({ ...NOTHING_CHOSEN, search: "" }, true);
  byId("draw-more").onclick = () => update({ more: state.more + 1 });
  byId("reset").onclick = () => update(initial, true);
  byId("more").onclick = () => {
    listing.rows += MORE_ROWS;
    drawLinkTable(view);
  };
  byId("heat").ontoggle = byId("nulls").ontoggle = drawEvidence;
  addEventListener("keydown", ({ key }) => key === "Escape" && clearChoice());
  addEventListener("click", followAnchor);
  addEventListener("hashchange", followAddress);
  let pageWidth = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== pageWidth) draw(); // phones change height as they scroll
    pageWidth = innerWidth;
  });
}

wire();
followAddress();
