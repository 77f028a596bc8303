// The history keeps what was typed into each page, and no header clears that. So a page that comes out of the history
// is opened afresh, unless it was this person who had it before.
function forgetOthersTyping() {
  const ITEM = "suitegate history";
  const MAX_ENTRIES = 200; // Browsers keep 50.
  const navigation = /** @type {any} */ (window).navigation;
  const entry = () => navigation?.currentEntry?.key ?? location.href;
  const readers = () => new Map(readStored(ITEM)); // Without storage, Back opens every page afresh.
  const wasTheirs = () => readers().get(entry()) === settings.person;

  function note() {
    const others = [...readers()].filter(([key]) => key !== entry());
    writeStored(ITEM, [...others.slice(-MAX_ENTRIES), [entry(), settings.person]]);
  }

  // Firefox also fills a page in again when it is reloaded.
  const { type } = /** @type {PerformanceNavigationTiming} */ (performance.getEntriesByType("navigation")[0] ?? {});
  if ((type === "back_forward" || (type === "reload" && window === window.top)) && !wasTheirs()) {
    const address = location.href;
    window.stop();
    // To go from this address to the same would keep the text, or with a fragment load nothing.
    history.replaceState(null, "", `${location.origin}/_gateway/continue`);
    return location.replace(address);
  }
  note();
  navigation?.addEventListener("currententrychange", note);
  addEventListener("pagehide", note); // The app may have emptied the storage.
}
