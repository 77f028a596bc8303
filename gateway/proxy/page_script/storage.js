// What must outlast a page, in this tab alone. Storage may be blocked or full, and then nothing is kept.

function readStored(key) {
  try {
    return JSON.parse(sessionStorage.getItem(key));
  } catch {
    return null;
  }
}

/** @param value Null removes it. */
function writeStored(key, value) {
  try {
    if (value === null) sessionStorage.removeItem(key);
    else sessionStorage.setItem(key, JSON.stringify(value));
  } catch {
    // Each caller can do without.
  }
}
