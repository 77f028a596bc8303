// A window of its own has other cookies than the frame. It gets the frame's session through its opener, so one is kept.
function windows() {
  if (window === window.top || !settings.person) return;
  const nativeOpen = window.open;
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
    if (Date.now() < readStored(HANDED_OVER)) return url.href;
    writeStored(HANDED_OVER, Date.now() + HANDOVER_LASTS); // Without storage, every window asks.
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
  HTMLAnchorElement.prototype.click = function () {
    if (this.isConnected || !follow(this)) nativeClick.call(this);
  };

  function send(form, submitter, submit) {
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
    if (opened) whenReady(opened, () => sendCopy(copy, submit));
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

  takeOverForms(send);
}
