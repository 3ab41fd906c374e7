// Beside the network: the chosen series, what a search finds, or the most influential series.

const MOST_ENTRIES = 200;

function entry(one, figure, bar = null) {
  const label = seriesLabel(one);
  if (bar) label.append(bar);
  const attributes = { type: "button", class: "entry", onclick: () => select(one) };
  return html("button", attributes, label, html("span", { class: "number" }, figure));
}

function entryList(id, heading, items, toEntry) {
  const rest = items.length - MOST_ENTRIES;
  return [
    html("h3", {}, heading),
    html("div", { id }, items.slice(0, MOST_ENTRIES).map(toEntry)),
    rest > 0 ? html("p", { class: "note" }, `And ${thousands(rest)} more.`) : "",
  ];
}

function neighbours(id, verb, links, end) {
  const count = new Set(links.map((link) => link[end])).size;
  return entryList(id, `${verb} ${count ? thousands(count) : "no"} series`, links, (link) => {
    const notes = [data.lags > 1 && `lag ${link.lag}`, link.confirmed && "✓ robust"];
    return entry(link[end], [
      html("span", { class: signClass(link.t) }, `t = ${signed(link.t)}`),
      html("small", {}, notes.filter(Boolean).join(", ")),
    ]);
  });
}

function selectedSeries(one, view) {
  const cross = view.links.filter((link) => link.source !== link.target);
  const close = { type: "button", class: "close", "aria-label": "Clear the selection" };
  return [
    html("button", { ...close, onclick: () => select(null) }, "×"),
    html("h2", {}, html("bdi", { class: "name" }, one.name)),
    html("p", {}, one.description, html("small", {}, one.group.name)),
    ...neighbours("predicts", "Predicts", cross.filter((link) => link.source === one), "target"),
    ...neighbours("predicted-by", "Is predicted by", cross.filter((link) => link.target === one), "source"),
  ];
}

function leaders(id, heading, degrees, most) {
  const ranked = series
    .filter((one) => degrees[one.index] && (!state.group || one.group === state.group))
    .sort((a, b) => degrees[b.index] - degrees[a.index]);
  if (!ranked.length) return [];
  return entryList(id, heading, ranked.slice(0, most), (one) => {
    const share = degrees[one.index] / degrees[ranked[0].index];
    const style = `width:${100 * share}%;background:${one.group.colour}`;
    return entry(one, thousands(degrees[one.index]), html("span", { class: "bar", style }));
  });
}

function panelContent(view) {
  if (state.selected) return selectedSeries(state.selected, view);
  if (state.search.trim()) {
    const heading = `${thousands(view.matches.length)} series found`;
    return entryList("matches", heading, view.matches, (one) =>
      entry(one, html("small", {}, `${view.outDegree[one.index]} out, ${view.inDegree[one.index]} in`)),
    );
  }
  const lists = [
    ...leaders("influential", ["Most influential", html("small", {}, "How many series each predicts")], view.outDegree, 8),
    ...leaders("followers", ["Most predicted", html("small", {}, "How many series predict each")], view.inDegree, 4),
  ];
  return lists.length ? lists : ["No links here. Raise q or switch procedure to see the nearest candidates."];
}

function drawPanel(view) {
  byId("panel").replaceChildren(...panelContent(view));
  byId("panel").scrollTop = 0;
}
