// Chromium leaves the place of a PDF empty inside a sandbox. A link beside it opens the PDF in a window of its own.
function linkToEmbeddedPdfs() {
  const links = new WeakMap();

  async function isPdf(element, url) {
    if (url.protocol === "blob:") return (await (await fetch(url)).blob()).type === "application/pdf";
    // The gateway has a PDF saved that a frame asks it for.
    if (element instanceof HTMLIFrameElement || !/^https?:/.test(url.protocol)) return false;
    return element.type ? /^application\/pdf\b/i.test(element.type) : /\.pdf$/i.test(url.pathname);
  }

  async function offer(element) {
    const addressOf = () => element.getAttribute(element instanceof HTMLObjectElement ? "data" : "src");
    const address = addressOf();
    const url = address && parsedAddress(address);
    const isOffered = url && !element.parentElement?.isContentEditable && (await isPdf(element, url).catch(() => false));
    if (address !== addressOf()) return;
    links.get(element)?.remove();
    // What is inside an <object> stands in for it, and the object has the link.
    if (!isOffered || !element.isConnected || element.parentElement?.closest("object[data]")) return;
    const link = Object.assign(document.createElement("a"), { href: url, target: "_blank", textContent: "Open the PDF" });
    link.style.display = "block";
    links.set(element, link);
    element.before(link);
  }

  const HOLDERS = "embed, object, iframe";
  new MutationObserver((changes) => {
    const nodes = new Set(changes.flatMap((each) => (each.attributeName ? [each.target] : [...each.addedNodes, ...each.removedNodes])));
    for (const node of nodes) {
      if (!(node instanceof Element) || nodes.has(node.parentNode)) continue;
      for (const element of node.matches(HOLDERS) ? [node] : node.querySelectorAll(HOLDERS)) offer(element);
    }
  }).observe(document, { childList: true, subtree: true, attributeFilter: ["src", "data"] });
}
