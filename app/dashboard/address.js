// The part of the address after #. It holds whatever differs from the opening example.

export const readAddress = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function writeAddress(changes) {
  const entries = Object.entries({ ...readAddress(), ...changes }).filter(([, value]) => value !== undefined);
  history.replaceState(null, "", entries.length ? `#${new URLSearchParams(entries)}` : location.pathname);
}
