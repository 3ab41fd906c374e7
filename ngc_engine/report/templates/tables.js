// The table of each kind of link.

const FIRST_ROWS = 12;
const MORE_ROWS = 200;
let listedRows = FIRST_ROWS;
const collator = new Intl.Collator("en", { numeric: true });

const endColumn = (title, end, isOptional = false) => ({
  title,
  isText: true,
  isOptional,
  ascending: true,
  key: (link) => link[end].label,
  cell: (link) => html("button", { type: "button", onclick: () => choose(choiceOf(link)) }, labelOf(end === "source" ? sourceOf(link) : link[end])),
});
const numberColumn = (title, name, format, options = {}) => ({
  title,
  key: (link) => Math.abs(link[name] ?? Infinity),
  cell: (link) => format(link[name]),
  ...options,
});
const wordColumn = (title, cell, isOptional = true) => ({ title, isText: true, isOptional, ascending: true, key: cell, cell });
// Any other column that a kind shows is given as it is.
const COLUMNS = {
  q_value: numberColumn("q-value", "q_value", threeDigits, { ascending: true, isOptional: true }),
  timing: wordColumn("Timing", (link) => link.timing, false),
  t: numberColumn("t", "t", (t) => html("span", { class: signClass(t) }, signed(t, 1))),
  direct: wordColumn("Leads directly", (link) => (link.direct ? "yes" : "not found")),
  main: wordColumn("Main", (link) => (link.main ? "yes" : "no")),
  partial_correlation: numberColumn("Partial correlation", "partial_correlation", signed),
  leader: endColumn("Mostly through", "leader", true),
};

function arrowColumns() {
  const estimate = (link) => effectAt(link.row);
  const t = (title, statistic) => {
    const value = (link) => data.statistics[statistic].t[link.row];
    const cell = (link) => (value(link) === null ? "" : html("span", { class: signClass(value(link)) }, signed(value(link))));
    return statistic in data.statistics && { title, key: (link) => Math.abs(value(link)), cell };
  };
  const from = endColumn("From", "source");
  return [
    { ...from, cell: (link) => [from.cell(link), byChanges(link) ? html("small", {}, "tested by its changes") : null] },
    endColumn("To", "target"),
    data.lags > 1 && { title: "Lag", ascending: true, key: (link) => link.lag, cell: (link) => link.lag },
    data.links.effect && {
      title: "Effect, 90% interval",
      isOptional: true,
      key: (link) => estimate(link)?.value ?? 0,
      cell: (link) => (estimate(link) ? [threeDigits(estimate(link).value), html("small", {}, intervalText(estimate(link)))] : ""),
    },
    t("Paper’s t", "debiased"),
    t("Robust t", "robust"),
    data.links.q_value && { ...COLUMNS.q_value, title: "Robust q-value" },
  ].filter(Boolean);
}

function tableOf(name, view) {
  if (name === "edges") {
    const notes = [
      view.links.some((link) => link.paperOnly) && "Only the paper’s procedure finds the shaded rows.",
      data.links.effect && `An effect is in ${data.units}s, and leans high.`,
      data.series.ownLags.length && data.paper && "The paper’s t is before, and the robust t after, allowing for the target’s own history.",
    ];
    return { columns: arrowColumns(), links: view.links.filter((link) => state.own || link.source !== link.target), notes };
  }
  const { is_directed: isDirected, shown, found } = data.kinds[name];
  const ends = [endColumn(isDirected ? "From" : "Series", "source"), endColumn(isDirected ? "To" : "Moves with", "target")];
  const columns = shown.map((column) => COLUMNS[column] ?? wordColumn(column, (link) => String(link[column])));
  const notes = [found > data.mostLinks && `This page holds only the strongest of ${thousands(found)}.`];
  return { columns: [...ends, ...columns], links: name === "leads" ? view.leads : linksOfKind[name], notes };
}

const cellClass = (column) => joined([!column.isText && "number", column.isOptional && "optional"]);

const isAscending = (column) => Boolean(column.ascending) !== state.reversed;

function headerCell(column) {
  const isSorted = column.title === state.sort;
  const onclick = () => {
    update({ sort: column.title, reversed: isSorted && !state.reversed });
    byId("link-table").querySelector("[aria-sort] button").focus({ preventScroll: true });
  };
  const direction = isAscending(column) ? "ascending" : "descending";
  const attributes = { class: cellClass(column), "aria-sort": isSorted ? direction : null };
  return html("th", attributes, html("button", { type: "button", onclick }, column.title));
}

function drawLinkTable(view) {
  const { columns, links: all, notes } = tableOf(state.table, view);
  const links = all.filter(view.touches);
  const sortedBy = columns.find((column) => column.title === state.sort);
  const compare = sortedBy?.isText ? collator.compare : (a, b) => (a > b) - (a < b);
  if (sortedBy) links.sort((a, b) => (isAscending(sortedBy) ? 1 : -1) * compare(sortedBy.key(a), sortedBy.key(b)));
  const row = (link) =>
    html("tr", { class: link.paperOnly ? "doubted" : null }, columns.map((column) => html("td", { class: cellClass(column) }, column.cell(link))));
  const table = byId("link-table");
  table.tHead.replaceChildren(html("tr", {}, columns.map(headerCell)));
  table.tBodies[0].replaceChildren(...links.slice(0, listedRows).map(row));
  table.hidden = !links.length;
  byId("own-label").hidden = state.table !== "edges" || !view.links.some((link) => link.source === link.target);
  byId("scope").hidden = !view.isNarrowed;
  byId("scope").textContent = "Only those of your selection ×";
  byId("more").hidden = links.length <= listedRows;
  const showing = `Showing ${thousands(Math.min(links.length, listedRows))} of ${thousands(links.length)}.`;
  byId("link-note").textContent = links.length ? joined([showing, data.kinds[state.table].meaning, ...notes]) : "There is no such link.";
}
