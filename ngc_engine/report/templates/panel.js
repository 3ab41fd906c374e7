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
  if (link.kind === "leads") return html("small", { class: signClass(link.t) }, link.timing);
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
  const sides = (is) => joined([isTarget === is && "to", isSource === is && "from"], " or ");
  return joined([
    !hasLinks && sides(true) && `No link was found ${sides(true)} this series.`,
    sides(false) && `This run tested no link ${sides(false)} ${hasLinks || !sides(true) ? "this series" : "it"}.`,
  ]);
}

function seriesDetails(one, view) {
  // Beside another picture, a crowd of arrows that robust does not confirm would pass for findings.
  const arrows = view.arrows.filter((link) => state.picture === "edges" || !link.paperOnly);
  const lists = [
    ...linksOf("led-by", "Is led by", leads.filter((link) => link.target === one), one),
    ...linksOf("leads", "Leads", leads.filter((link) => link.source === one), one),
    ...linksOf("predicts", "Leads directly", arrows.filter((link) => link.source === one), one),
    ...linksOf("predicted-by", "Is led directly by", arrows.filter((link) => link.target === one), one),
    ...linksOf("by-groups", "Is led, as a group, by", groupArrows.filter((link) => link.target === one), one),
    ...linksOf("moves-with", "Moves with", samePeriod.filter((link) => [link.source, link.target].includes(one)), one),
  ];
  const facts = [one.label !== one.name && one.name, one.description, one.group.name].filter(Boolean);
  return [
    title(one),
    html("p", { class: "note" }, html("bdi", {}, facts.join(" · "))),
    html("a", { class: "button", href: addressOf({ page: one.name }) }, "Open its page"),
    course(one),
    ...lists,
    html("p", { id: "tested", class: lists.length ? "note" : null }, testedText(one, lists.length > 0)),
  ];
}

function leadDetails(source, target) {
  const lead = leads.find((each) => each.source === source && each.target === target);
  if (!lead) return [title(source, " and ", target), html("p", {}, "The first was not found to lead the second."), course(source), course(target)];
  const size = lead.size ?? target.sheet.findings.find((finding) => finding.source === source.name)?.size;
  const head = seriesNamed.get(lead.behind);
  const evidence = [
    `It leads ${lead.timing} (t\u00a0=\u00a0${signed(lead.t, 1)}, q-value ${threeDigits(lead.q_value)}).`,
    lead.direct ? "It also leads directly." : data.words.leads,
    lead.main && "It is a main lead.",
  ];
  return [
    title(source, " leads ", target),
    html("p", { id: "lead-evidence" }, joined(evidence)),
    size ? html("p", {}, size, " ", html("small", {}, data.words.sizes)) : "",
    head ? html("p", {}, "It stands behind the main lead from ", sheetLink(head), ".") : "",
    html("p", {}, "See all that leads ", sheetLink(target), "."),
    course(source),
    course(target),
    ...recordOf(lead),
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
    `The group’s past, taken together, leads this series (q-value ${threeDigits(link.q_value)}). `,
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
    reached.length ? "" : html("p", {}, membersOf(group).length ? "As a group, it leads no series." : "This run tested no link from its series."),
    ...linksOf("reaches", `As a group, leads ${thousands(reached.length)} series`, reached, group),
    ...entryList("members", "Members tested", members, (one) => entry(one, "", { series: one.name })),
  ];
}

function searchResults(view) {
  const found = view.found.filter((link) => link.source !== link.target && (state.paperOnly || !link.paperOnly));
  const degrees = (one) => ["source", "target"].map((end) => new Set(found.filter((link) => link[end] === one).map((link) => pairOf(link.row))).size);
  const figure = (one) => {
    const [out, into] = degrees(one);
    const counts = [one.sheet.leads && `led by ${one.sheet.leads}`, into && `led directly by ${into}`, out && `leads ${out} directly`];
    return counts.filter(Boolean).map((text) => html("small", {}, text));
  };
  const nearest = view.matches.length ? [] : seriesOf(standIns.get(asked(state.search)) ?? []);
  return [
    title(`${view.matches.length ? thousands(view.matches.length) : "No"} series found`),
    ...entryList("matches", nearest.length ? "These data have none. The nearest are:" : "", [...view.matches, ...nearest], (one) => entry(one, figure(one), { page: one.name })),
  ];
}

function panelContent(view) {
  const [one, from, to, partner] = [state.series, state.from, state.to, state.with].map((name) => seriesNamed.get(name));
  const groupArrow = groupArrows.find((link) => link.source === view.group && link.target === to);
  if (one) return seriesDetails(one, view);
  if (from && to) return state.picture === "leads" ? leadDetails(from, to) : arrowDetails(from, to, view);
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
