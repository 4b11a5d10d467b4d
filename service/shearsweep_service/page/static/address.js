// The choices that the address keeps after its "?", so that a link shows what its sender saw.

export function choices() {
  return new URLSearchParams(location.hash.split("?")[1]);
}

/** The present address with one choice changed, or with an empty value forgotten. */
export function addressWith(name, value) {
  const query = choices();
  query.delete(name);
  if (value) query.append(name, value);
  return [location.hash.split("?")[0] || "#/", String(query)].filter(Boolean).join("?");
}

/** Keep a choice, and announce it as a "choice" event. This leaves no step for the Back button. */
export function remember(name, value) {
  const address = addressWith(name, value);
  if (address === location.hash) return; // a browser allows only so many changes a minute
  history.replaceState(history.state, "", address);
  dispatchEvent(new Event("choice"));
}
