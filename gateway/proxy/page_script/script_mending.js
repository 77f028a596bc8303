// In the scripts that the page's HTML holds or names, `top` becomes the app's outermost page, and any of its frames can
// be given a new `location`.
function mendScripts() {
  const framed = [window, window.opener].filter((each) => isOurFrame(each) && outermostPage(each) !== each.top);
  if (!framed.length) return;
  const tops = new Map(framed.map((each) => [each.top, outermostPage(each)]));
  Object.defineProperty(window, TOP_CALL, { value: (value) => tops.get(value) ?? value });
  Object.defineProperty(window, FRAME_CALL, { value: steerable });

  // A policy that names scripts by their hash, or guards their text, would block one that we had changed.
  const sealing = ["'sha", "trusted-types"].map((word) => `meta[http-equiv][content*="${word}" i]`).join();
  const isSealed = () => Boolean(settings.sealed || document.head?.querySelector(sealing));
  const isLimited = () => Boolean(settings.limited || document.head?.querySelector('meta[http-equiv][content*="-src" i]'));

  const RUNS = /^\s*(|module|(text|application)\/(x-)?(java|ecma|j|live)script[\d.]*)\s*$/i;
  const rewritten = new WeakMap();
  function mendScript(element) {
    const text = element.firstChild;
    if (!RUNS.test(element.type)) return;
    // A file that a script has added is already on its way.
    const isParsers = document.readyState === "loading" && !document.currentScript;
    if (element.src && isParsers && !isSealed() && !isLimited()) mendScriptFile(element);
    if (element.src || !(text instanceof Text)) return;
    // A long script arrives in pieces, and its end may change the meaning of what came before.
    const earlier = rewritten.get(text);
    if (earlier?.changed === text.data) return;
    const hasGrown = earlier && text.data.startsWith(earlier.changed);
    const source = hasGrown ? earlier.source + text.data.slice(earlier.changed.length) : text.data;
    const changed = rewrittenScript(source);
    if (changed === text.data || isSealed()) return;
    rewritten.set(text, { source, changed });
    text.data = changed;
  }

  // The attribute gets its text back, since an editor may save it.
  function mendHandlers(element) {
    for (const attribute of element.hasAttributes() ? element.attributes : []) {
      const { name, value } = attribute;
      const changed = name.startsWith("on") ? rewrittenScript(value) : value;
      if (changed === value || !String(element[name]).includes(value) || isSealed()) continue;
      attribute.value = changed;
      const handler = element[name];
      attribute.value = value;
      element[name] = handler;
    }
  }

  // The parser lets this run just before each script.
  new MutationObserver((changes) => {
    const added = new Set(changes.flatMap(({ addedNodes }) => [...addedNodes]));
    for (const node of added) {
      if (!(node instanceof Element) || added.has(node.parentNode)) continue;
      for (const element of [node, ...node.querySelectorAll("*")]) mendHandlers(element);
    }
    for (const node of [...added, ...changes.map(({ target }) => target)]) {
      const element = node instanceof Text ? node.parentNode : node;
      if (element instanceof HTMLScriptElement) mendScript(element);
    }
  }).observe(document, { childList: true, characterData: true, subtree: true });

  addEventListener("click", (event) => {
    const address = clickedLink(event)?.getAttributeNode("href");
    const written = address?.value;
    const [, code] = /^\s*javascript:([^]*)/i.exec(written ?? "") ?? [];
    const source = code?.replace(/(%[\da-f]{2})+/gi, percentDecoded);
    if (!source || rewrittenScript(source) === source || isSealed()) return;
    const changed = (address.value = `javascript:${rewrittenScript(source).replaceAll("%", "%25")}`);
    setTimeout(() => address.value === changed && (address.value = written));
  }, true);
}
