// The choices that the address keeps after its "?", so that a link shows what its sender saw.

export function choices() {
  return new URLSearchParams(location.hash.split("?")[1]);
}

/** Keep a choice, or with an empty value forget it. This leaves no step for the Back button. */
export function remember(name, value) {
  const query = choices();
  query.delete(name);
  if (value) query.append(name, value);
  const parts = [location.hash.split("?")[0] || "#/", String(query)];
  history.replaceState(history.state, "", parts.filter(Boolean).join("?"));
}
