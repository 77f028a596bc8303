// When NetSuite's page is loaded again, so is our frame, at the address that it began with. The scripts around the frame
// open the app where it was instead, and learn that place from here.
function reload() {
  if (!settings.netsuite || window === window.top || outermostPage() !== window) return;
  const netsuite = parentFrame(window);

  function tell() {
    const pairs = location.search.slice(1).split("&").filter((pair) => pair && !/^suitegate_(user|role|root)=/.test(pair));
    // Whoever arrives at the root is led to the route's `start`, unless the address says otherwise.
    const isRoot = location.pathname.replace(/\/$/, "") === (settings.path || "");
    if (settings.start && isRoot) pairs.push("suitegate_root=1");
    const place = { suitegate: "place", path: location.pathname, query: pairs.join("&"), fragment: location.hash };
    // `ancestorOrigins` only spares the console an error for each origin that is not the parent's.
    const parentOrigin = location.ancestorOrigins?.[0];
    for (const origin of settings.netsuite.split(" ")) {
      if (!parentOrigin?.startsWith("http") || origin === parentOrigin) netsuite.postMessage(place, origin);
    }
  }

  tell();
  for (const name of ["pageshow", "hashchange", "popstate"]) addEventListener(name, tell);
  /** @type {any} */ (window).navigation?.addEventListener("currententrychange", tell);
}
