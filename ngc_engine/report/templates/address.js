// The view, kept in the address so that it can be sent.

const ALLOWED = {
  picture: (value) => ALLOWED.table(value) && data.kinds[value].is_directed,
  table: (value) => Object.hasOwn(data.kinds, value),
  procedure: (value) => Object.hasOwn(data.procedures, value),
  q: (value) => data.levels.includes(value),
  section: (id) => byId(id)?.tagName === "SECTION",
  more: (value) => Number.isInteger(value) && value >= 0 && value < 10,
  ...Object.fromEntries(["page", "series", "from", "to", "with"].map((key) => [key, (name) => seriesNamed.has(name)])),
  ...Object.fromEntries(["group", "into"].map((key) => [key, (name) => groupNamed.has(name)])),
};

/** Whatever this report does not have, as when the address was another run's, stays as it opens. */
function stateIn(hash) {
  const given = new URLSearchParams(hash.slice(1));
  const parsed = { string: String, number: Number, boolean: (text) => text === "true" };
  const entries = Object.entries(initial).map(([key, usual]) => {
    const value = given.has(key) ? parsed[typeof usual](given.get(key)) : usual;
    return [key, !ALLOWED[key] || ALLOWED[key](value) ? value : usual];
  });
  const found = Object.fromEntries(entries);
  return given.has("table") ? found : { ...found, table: found.picture };
}

/** A new choice is a new page to go back from. Sliding and typing are not. */
function keepAddress(isNewPage) {
  const usual = { ...initial, table: state.picture };
  const changed = Object.entries(state).filter(([key, value]) => value !== usual[key]);
  const hash = changed.length ? addressOf(changed) : "";
  if (hash === location.hash) return;
  try {
    history[isNewPage ? "pushState" : "replaceState"](null, "", hash || location.href.split("#")[0]);
  } catch {
    // A mail client's preview has no address to change.
  }
}
