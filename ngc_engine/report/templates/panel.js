// Beside the picture: the chosen series, link or group, or what a search finds.

const MOST_ENTRIES = 200;

function entry(one, figure, choice) {
  const attributes = { type: "button", class: "entry", onclick: () => choose(choice) };
  return html("button", attributes, labelOf(one), html("span", { class: "number" }, figure));
}

function entryList(id, heading, items, toEntry) {
  const rest = items.length - MOST_ENTRIES;
  if (!items.length) return [];
  return [
    html("h3", {}, heading),
    html("div", { id }, items.slice(0, MOST_ENTRIES).map(toEntry)),
    rest > 0 ? html("p", { class: "note" }, `And ${thousands(rest)} more.`) : "",
  ];
}

function linkFigure(link) {
  if (link.kind === "group_edges") return `q-value ${threeDigits(link.q_value)}`;
  if (link.kind === "same_period") return `r = ${signed(link.partial_correlation)}`;
  const notes = [data.lags > 1 && `lag ${link.lag}`, link.paperOnly && "paper only", byChanges(link) && "by its changes"].filter(Boolean);
  return [html("span", { class: link.paperOnly ? "muted" : signClass(link.t) }, `t = ${signed(link.t, 1)}`), html("small", {}, notes.join(", "))];
}

/** The links that have `one` at an end, each listed by its other end. */
function linksOf(id, heading, links, one) {
  const other = (link) => (link.source === one ? link.target : sourceOf(link));
  return entryList(id, heading, links, (link) => entry(other(link), linkFigure(link), choiceOf(link)));
}

const title = (...parts) => html("h2", { tabindex: -1 }, parts.map((part) => (part.label ? html("bdi", {}, part.label) : part)));

/** Finding nothing says something only about what was tested. */
function testedText({ isSource, isTarget }, hasLinks) {
  const sides = (is) => [isTarget === is && "to", isSource === is && "from"].filter(Boolean).join(" or ");
  return [
    !hasLinks && sides(true) && `No link was found ${sides(true)} this series.`,
    sides(false) && `This run tested no link ${sides(false)} ${hasLinks || !sides(true) ? "this series" : "it"}.`,
  ].filter(Boolean).join(" ");
}

function seriesDetails(one, view) {
  const lists = [
    ...linksOf("predicts", "Predicts", view.arrows.filter((link) => link.source === one), one),
    ...linksOf("predicted-by", "Is predicted by", view.arrows.filter((link) => link.target === one), one),
    ...linksOf("by-groups", "Is predicted by the groups", groupArrows.filter((link) => link.target === one), one),
    ...linksOf("moves-with", "Moves in the same period with", samePeriod.filter((link) => [link.source, link.target].includes(one)), one),
  ];
  const facts = [one.label !== one.name && one.name, one.description, one.group.name].filter(Boolean);
  return [
    title(one),
    html("p", { class: "note" }, html("bdi", {}, facts.join(" · "))),
    course(one),
    ...lists,
    html("p", { id: "tested", class: lists.length ? "note" : null }, testedText(one, lists.length > 0)),
  ];
}

function arrowDetails(source, target, view) {
  const held = data.links.source.findIndex((from, row) => from === source.index && data.links.target[row] === target.index);
  const link = view.links.find((each) => each.source === source && each.target === target) ?? (held < 0 ? null : arrowAt(held));
  const changes = link && byChanges(link) ? [html("p", { id: "by-changes", class: "note" }, `The source ${BY_CHANGES}`)] : [];
  const evidence = link ? [html("p", { id: "agreement" }, agreement(link)), ...sizeOf(link), ...changes] : [html("p", {}, "This is not among the links that this page holds.")];
  return [title(source, " → ", target), ...evidence, course(source), course(target), ...(link ? recordOf(link) : [])];
}

function samePeriodDetails(first, second) {
  const link = samePeriod.find((each) => [each.source, each.target].every((end) => [first, second].includes(end)));
  const text = link
    ? `What the past leaves unexplained in these two moves together: a partial correlation of ${signed(link.partial_correlation)}, with a q-value of ${threeDigits(link.q_value)}. The link has no direction.`
    : "These two have no same-period link.";
  return [title(first, " and ", second), html("p", {}, text), course(first), course(second), ...(link ? recordOf(link) : [])];
}

function groupArrowDetails(link) {
  const text = [
    `The group’s past, taken together, predicts this series (q-value ${threeDigits(link.q_value)}). `,
    html("bdi", {}, link.leader.label),
    " carries most of it, which is a description and not a tested claim.",
  ];
  return [title(sourceOf(link), " → ", link.target), html("p", {}, text), course(link.leader), course(link.target), ...recordOf(link)];
}

function groupDetails(group, into) {
  const reached = groupArrows.filter((link) => link.source === group && (!into || link.target.home === into));
  const members = into ? [] : membersOf(group);
  return [
    into ? title(asSource(group), " → ", into) : title(asSource(group)),
    reached.length ? "" : html("p", {}, membersOf(group).length ? "As a group, it predicts no series." : "This run tested no link from its series."),
    ...linksOf("reaches", `As a group, predicts ${thousands(reached.length)} series`, reached, group),
    ...entryList("members", "Members tested", members, (one) => entry(one, "", { series: one.name })),
  ];
}

function searchResults(view) {
  const found = view.found.filter((link) => link.source !== link.target && (state.paperOnly || !link.paperOnly));
  const degrees = (one) => ["source", "target"].map((end) => new Set(found.filter((link) => link[end] === one).map((link) => pairOf(link.row))).size);
  const figure = (one) => {
    const [out, into] = degrees(one);
    return html("small", {}, [out && `predicts ${out}`, into && `predicted by ${into}`].filter(Boolean).join(", "));
  };
  return [
    title(`${view.matches.length ? thousands(view.matches.length) : "No"} series found`),
    ...entryList("matches", "", view.matches, (one) => entry(one, figure(one), { series: one.name })),
  ];
}

function panelContent(view) {
  const [one, from, to, partner] = [state.series, state.from, state.to, state.with].map((name) => seriesNamed.get(name));
  const groupArrow = groupArrows.find((link) => link.source === view.group && link.target === to);
  if (one) return seriesDetails(one, view);
  if (from && to) return arrowDetails(from, to, view);
  if (from && partner) return samePeriodDetails(from, partner);
  if (groupArrow) return groupArrowDetails(groupArrow);
  if (view.group) return groupDetails(view.group, groupNamed.get(state.into));
  return state.search.trim() ? searchResults(view) : null;
}

function drawPanel(view) {
  const content = panelContent(view);
  const close = { type: "button", class: "close", "aria-label": "Close", onclick: clearChoice };
  byId("panel").hidden = !content;
  byId("panel").replaceChildren(html("button", close, "×"), ...(content ?? []));
  byId("panel").scrollTop = 0;
}
