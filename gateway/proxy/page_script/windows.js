// A window of its own has other cookies than the frame. It gets the frame's session through its opener, so one is kept.
function windows() {
  if (window === window.top || !settings.person) return;
  const nativeOpen = window.open;
  const nativeSubmit = HTMLFormElement.prototype.submit;
  const HANDED_OVER = `suitegate window ${settings.person}`;
  const HANDOVER_LASTS = 10 * 60 * 1000;
  const PATIENCE = 20000;
  if (settings.noPdf) linkToEmbeddedPdfs();

  function ownAddress(address) {
    const url = String(address ?? "").trim() && parsedAddress(prefixedAddress(publicAddress(String(address))));
    const isOwn = url && url.origin === location.origin && /^https?:/.test(url.protocol);
    return isOwn && isUnder(url.pathname, settings.path || "") && !isUnder(url.pathname, "/_gateway") ? url : null;
  }

  const handover = (url, more = "") =>
    `${location.origin}/_gateway/window?${more}to=${encodeURIComponent(url.pathname + url.search)}${url.hash}`;

  // Windows may hold an older session, or another person's. So the first one asks its opener in any case.
  function wayTo(url) {
    try {
      if (Date.now() < Number(sessionStorage.getItem(HANDED_OVER))) return url.href;
      sessionStorage.setItem(HANDED_OVER, String(Date.now() + HANDOVER_LASTS));
    } catch {
      // Without storage, every window asks.
    }
    return url.search.length < 4000 ? handover(url) : url.href;
  }

  // Most sites refuse to be framed, and none would have its usual cookies here.
  function leavesApp(link, target) {
    const url = parsedAddress(publicAddress(link.getAttribute("href")));
    const isOtherSite = url && /^https?:/.test(url.protocol) && url.origin !== location.origin;
    const isWholeApp = aimedFrame(target) === outermostPage() && outermostPage() !== window.top;
    return isOtherSite && isWholeApp && navigator.userActivation?.isActive;
  }

  window.open = function (address, name, features) {
    const url = isNewWindow(String(name || "_blank")) && ownAddress(address);
    if (!url) return Reflect.apply(nativeOpen, window, arguments);
    return nativeOpen(wayTo(url), name, String(features ?? "").replace(/\bno(opener|referrer)\b(=\w+)?/gi, ""));
  };

  // True if it has been done here.
  function follow(link) {
    const url = ownAddress(link.getAttribute("href"));
    const target = targetOf(link.getAttribute("target"));
    if (url && link.hasAttribute("download")) {
      download(url, link.download);
    } else if (url && isNewWindow(target)) {
      nativeOpen(wayTo(url), target);
    } else if (leavesApp(link, target)) {
      nativeOpen(link.href, "_blank", link.relList.contains("noreferrer") ? "noreferrer" : "noopener");
    } else {
      return false;
    }
    return true;
  }

  afterHandlers("click", (event) => {
    const link = clickedLink(event);
    return link && !link.isContentEditable && follow(link);
  });
  // Scripts click a link that is not in the page, and no event reaches us.
  const nativeClick = HTMLElement.prototype.click;
  HTMLAnchorElement.prototype.click = function () {
    if (this.isConnected || !follow(this)) nativeClick.call(this);
  };

  // Chromium asks for a download without the frame's cookies.
  async function download(url, wantedName) {
    const link = document.createElement("a");
    const answer = await fetch(url).catch(() => null);
    const content = answer?.ok && (await answer.blob().catch(() => null));
    link.href = content ? URL.createObjectURL(content) : url.href; // So the browser itself reports a failure.
    link.download = (content && fileNameIn(answer.headers.get("Content-Disposition"))) || wantedName || lastName(url);
    nativeClick.call(link);
    if (content) setTimeout(() => URL.revokeObjectURL(link.href), PATIENCE);
  }

  function send(form, submitter) {
    const setting = (name) => formSetting(form, submitter, name);
    const target = targetOf(setting("target"));
    const url = isNewWindow(target) && ownAddress(setting("action") || location.href);
    if (!url || setting("method") === "dialog") return false;
    const copy = copyOfForm(form, submitter);
    const set = (attribute, value) => Element.prototype.setAttribute.call(copy, attribute, value);
    const name = target.toLowerCase() === "_blank" ? `suitegate-${Math.random()}` : target;
    set("action", url.href);
    set("target", name);
    const opened = nativeOpen(handover(new NativeURL(url.pathname, url), "stays=1&"), name);
    if (opened) whenReady(opened, () => sendCopy(copy, nativeSubmit));
    return Boolean(opened);
  }

  function whenReady(opened, act) {
    const giveUp = Date.now() + PATIENCE;
    const waiting = setInterval(() => {
      const mark = isOurFrame(opened) && opened.document.getElementById("suitegate-ready");
      if (mark || opened.closed || Date.now() > giveUp) clearInterval(waiting);
      if (!mark) return;
      mark.id = ""; // The window may stay on this page, if the answer is a download.
      act();
    }, 50);
  }

  afterHandlers("submit", ({ target, submitter }) => send(target, submitter));
  HTMLFormElement.prototype.submit = function () {
    if (!send(this, null)) nativeSubmit.call(this);
  };
}

function percentDecoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

const lastName = (url) => percentDecoded(url.pathname.split("/").pop());

function fileNameIn(disposition) {
  const extended = /filename\*\s*=\s*utf-8'[^']*'([^;\s]+)/i.exec(disposition || "");
  const plain = /filename\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^;]+))/i.exec(disposition || "");
  const name = extended ? extended[1] : plain ? (plain[1]?.replace(/\\(.)/g, "$1") ?? plain[2].trim()) : "";
  // A header's bytes arrive as Latin-1, and are mostly meant as UTF-8.
  const asBytes = name.replace(/[\x80-\xff]/g, (letter) => `%${letter.charCodeAt(0).toString(16)}`);
  return percentDecoded(asBytes) === asBytes ? name : percentDecoded(asBytes);
}
