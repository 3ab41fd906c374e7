// Wiring: a control changes the state, and the views are drawn again.

const SEGMENTS = { pictures: "picture", tables: "table", procedures: "procedure" };
const SWITCHES = ["paperOnly", "samePeriod", "unlinked", "own"];
let view;

const showsPaper = () => state.picture === "edges" && state.procedure === data.paper;

function drawControls() {
  for (const [id, key] of Object.entries(SEGMENTS)) {
    for (const button of byId(id).children) {
      button.setAttribute("aria-pressed", button.value === state[key]);
    }
    byId(id).hidden = byId(id).children.length < 2;
  }
  byId("paper")?.setAttribute("aria-pressed", showsPaper());
  for (const key of SWITCHES) byId(key).checked = state[key];
  byId("paperOnly").parentNode.hidden = !data.paper || !data.procedures.robust;
  byId("samePeriod").parentNode.hidden = !samePeriod.length;
  for (const part of document.querySelectorAll("[data-picture]")) part.hidden = !part.dataset.picture.split(" ").includes(state.picture);
  byId("briefing").hidden = state.search.trim() !== ""; // what is found belongs right under the box
  byId("doubted").hidden ||= !view.doubted;
  byId("doubted-count").textContent = counted(view.doubted, "arrow");
  byId("q").value = currentLevel();
  byId("q").setAttribute("aria-valuetext", state.q);
  byId("q-label").textContent = `q = ${state.q}`;
  byId("reset").disabled = Object.keys(initial).every((name) => name === "section" || state[name] === initial[name]);
  drawStatus();
}

function drawStatus() {
  const [{ crossCounts, counts, thresholds }, level] = [currentProcedure(), currentLevel()];
  const isPublished = state.procedure === initial.procedure && state.q === initial.q;
  const unticked = state.paperOnly ? 0 : view.found.filter((link) => link.paperOnly).length;
  byId("misses")?.toggleAttribute("hidden", !isPublished || state.picture !== "edges");
  const aside = (text) => html("span", { class: "muted" }, text);
  byId("count-edges").replaceChildren(thousands(crossCounts[level]), isPublished ? "" : aside(" · not the run’s setting"));
  if (state.picture === "leads") {
    const limit = state.q > initial.q ? ` · this page has them only up to the run’s q of ${initial.q}` : " · not the run’s setting";
    return byId("status").replaceChildren(html("strong", {}, counted(view.leads.length, "lead")), state.q === initial.q ? "" : aside(limit));
  }
  byId("status").replaceChildren(
    html("strong", {}, counted(crossCounts[level], "arrow")),
    `, |t| ≥ ${thresholds[level].toFixed(2)}`,
    // A fallback threshold ignores q, which would otherwise look like a broken slider.
    isFallback(state.procedure) ? " (fallback, whatever q is)" : "",
    unticked ? `, less ${thousands(unticked)} that robust does not confirm` : "",
    counts[level] > data.mostLinks ? `. This page holds only the strongest ${thousands(data.mostLinks)}` : "",
    isPublished ? "" : aside(" · not the run’s setting"),
  );
}

function drawEvidence() {
  if (byId("heat").open) drawHeat(view);
  if (byId("nulls").open) drawNulls();
}

function draw() {
  view = currentView();
  listedRows = FIRST_ROWS;
  byId("unknown").hidden = true;
  hideTip();
  if (byId("search").value !== state.search) byId("search").value = state.search;
  drawSheet();
  if (state.page) return;
  drawControls();
  drawPanel(view);
  drawPicture(view);
  drawLinkTable(view);
  drawEvidence();
}

function update(changes, isNewPage = false) {
  Object.assign(state, changes);
  keepAddress(isNewPage);
  keepingFocus(draw);
}

/** Drawing may remove or hide the control in use. The keyboard then goes on from its section. */
function keepingFocus(redraw) {
  const control = document.activeElement;
  const section = control.closest("section[tabindex]");
  redraw();
  if (!control.getClientRects().length || control.disabled) (section ?? byId("overview")).focus({ preventScroll: true });
}

/** Bring what was chosen into view, and the keyboard with it. */
function showChoice() {
  if (state.page) {
    scrollTo(0, 0);
    return byId("sheet").querySelector("h1").focus({ preventScroll: true });
  }
  if (state.section) return goTo(byId(state.section));
  if (byId("panel").hidden) return;
  const { top } = byId("panel").getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) byId("network").scrollIntoView();
  byId("panel").querySelector("h2").focus({ preventScroll: true });
}

/** Choosing also turns to a picture that has the choice. The procedure and q stay as they are. */
function choose(choice) {
  Object.assign(state, NOTHING_CHOSEN, choice, { search: "", section: "", samePeriod: state.samePeriod || Boolean(choice.with) });
  const picture = choice.picture ?? pictureOfChoice();
  update({ picture, table: choice.with ? "same_period" : picture }, true);
  showChoice();
  if (choice.picture && byId("panel").hidden) goTo(byId("network"));
}

function clearChoice() {
  update({ ...NOTHING_CHOSEN, search: "", section: "" }, true);
}

function followAddress() {
  Object.assign(state, stateIn(location.hash));
  keepingFocus(draw);
  showChoice();
  const asked = new URLSearchParams(location.hash.slice(1)).get("page");
  byId("unknown").hidden = !asked || Boolean(state.page);
  byId("unknown").textContent = `This report has no series “${asked}”. Search for it, or see the list of every series.`;
}

function goTo(section) {
  if (section.id === "links") byId("link-details").open = true;
  section.tabIndex = -1;
  section.focus({ preventScroll: true });
  section.scrollIntoView();
}

/** A link scrolls to a part of the page, or makes a choice. Either way the reader's settings stay. */
function followLink(event) {
  const link = event.target.closest("a[href^='#']");
  const address = link?.getAttribute("href").slice(1);
  if (address === undefined || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const section = byId(address);
  if (!section) return choose(Object.fromEntries(new URLSearchParams(address)));
  update({ section: address, page: "", table: link.dataset.table ?? state.table }, true);
  goTo(section);
}

/** The arrow keys go from the search box through what it has found. */
function stepThroughMatches(event) {
  const stops = [byId("search"), ...document.querySelectorAll("#matches .entry")];
  const [at, step] = [stops.indexOf(event.target), { ArrowDown: 1, ArrowUp: -1 }[event.key]];
  if (at < 0 || !step) return;
  event.preventDefault();
  stops[at + step]?.focus();
}

function wire() {
  byId("paper")?.addEventListener("click", () => {
    const picture = showsPaper() ? initial.picture : "edges";
    update({ picture, table: picture, procedure: showsPaper() ? initial.procedure : data.paper, paperOnly: true }, true);
  });
  let isPrinting = false;
  addEventListener("beforeprint", () => drawSheet((isPrinting = true)));
  addEventListener("afterprint", () => {
    isPrinting = false;
    drawSheet();
    if (state.page) byId("print").focus();
  });
  for (const [id, key] of Object.entries(SEGMENTS)) {
    on(id, "click", ({ target: { value } }) => value && update({ [key]: value, ...(key === "picture" && { table: value }) }));
  }
  for (const key of SWITCHES) on(key, "change", ({ target }) => update({ [key]: target.checked }));
  on("q", "input", ({ target }) => update({ q: data.levels[target.value] }));
  on("search", "input", ({ target }) => {
    Object.assign(state, NOTHING_CHOSEN, { search: target.value, section: "" });
    draw(); // the address waits for the last letter, as browsers ration changes to it
  });
  on("search", "change", () => keepAddress(!stateIn(location.hash).search));
  addEventListener("keydown", stepThroughMatches);
  on("search", "keydown", ({ key, isComposing }) => {
    if (key === "Enter" && !isComposing && view.matches.length) choose({ page: view.matches[0].name });
  });
  on("scope", "click", clearChoice);
  on("draw-more", "click", () => update({ more: state.more + 1 }));
  on("reset", "click", () => update(initial, true));
  on("more", "click", () => {
    listedRows += MORE_ROWS;
    keepingFocus(() => drawLinkTable(view));
  });
  for (const id of ["heat", "nulls"]) on(id, "toggle", drawEvidence);
  on("heat-axes", "pointermove", heatTip);
  on("heat-axes", "pointerleave", hideTip);
  addEventListener("keydown", ({ key }) => key === "Escape" && clearChoice());
  addEventListener("click", followLink);
  addEventListener("popstate", followAddress); // before the browser restores the scroll, unlike hashchange
  let pageWidth = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== pageWidth && !isPrinting) draw(); // phones change height as they scroll
    pageWidth = innerWidth;
  });
}

// A report that was sent by itself has no index beside it.
byId("all-runs").hidden = !location.pathname.match(`/${encodeURIComponent(byId("all-runs").dataset.source)}/(latest|${encodeURIComponent(byId("run-id").textContent)})/[^/]*$`);
drawCards();
drawForest();
wire();
followAddress();
