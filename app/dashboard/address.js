// The part of the address after #. It holds whatever differs from the opening example.

export const readAddress = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function writeAddress(changes) {
  const entries = Object.entries({ ...readAddress(), ...changes }).filter(([, value]) => value !== undefined);
  history.replaceState(null, "", entries.length ? `#${new URLSearchParams(entries)}` : location.pathname);
}

// What is too large or too private for a link is kept in this tab, so that it survives a reload.
export const kept = (name) => JSON.parse(sessionStorage.getItem(`gmwb-${name}`));

export function keep(name, value) {
  try {
    sessionStorage.setItem(`gmwb-${name}`, JSON.stringify(value));
  } catch {
    // The storage is full. An older value would be wrong.
    sessionStorage.removeItem(`gmwb-${name}`);
  }
}
