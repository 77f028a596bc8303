// The app's outermost page is to believe that it is the top one. Its own frames are left to know that they are not.
function frame_busting() {
  mendScripts();
  const outermost = outermostPage();
  if (outermost === window.top) return;
  leadOtherFrames();
  keepLinksInside(outermost);
  restoreAutofocus();
  if (outermost !== window) return;

  const operand = (names) => `(?:window\\s*\\.\\s*)?(?:${names})(?:\\s*\\.\\s*(?:location(?:\\.href)?|document))?`;
  const comparison = (one, other) => `(?<![\\w$.])${operand(one)}\\s*[!=]==?\\s*${operand(other)}(?![\\w$.(])`;
  const testsSelf = new RegExp(`${comparison("top", "self")}|${comparison("self", "top")}`);

  // Not every script can be rewritten, but `self` can be redefined. It is `top` only for code that compares the two
  // and reads nothing else from it, since reading from NetSuite's window would throw.
  const verdicts = new Map();
  const wantsTop = (source) => testsSelf.test(source) && !/(?<![\w$])self\s*(\[|\.\s*(?!location|top|parent))/.test(source);
  function isFrameTest(caller) {
    const running = /** @type {HTMLScriptElement} */ (document.currentScript);
    const inline = running && (!running.src || scriptCopies.has(running)) && running.text;
    const code = caller || inline || ((new Error().stack || "").match(/https?:\/\/[^\s)]+?(?=:\d+:\d+)/g) || []).find(isApps);
    if (!code) return false;
    if (!verdicts.has(code)) verdicts.set(code, wantsTop(caller || inline ? String(code) : sourceAt(code)));
    return verdicts.get(code);
  }
  const isApps = (url) => url !== script.src;
  function sourceAt(url) {
    try {
      if (new URL(url).origin !== location.origin || url === location.href.split("#")[0]) return "";
      const request = new XMLHttpRequest();
      request.open("GET", url, false);
      request.send();
      return request.responseText;
    } catch {
      return "";
    }
  }
  Object.defineProperty(window, "self", {
    configurable: true,
    enumerable: true,
    get: function self() {
      return isFrameTest(self.caller) ? window.top : window;
    },
    set(value) {
      Object.defineProperty(window, "self", { value, writable: true, configurable: true, enumerable: true });
    },
  });
  window.parent = window;

  // For a test that got past all this: the page stays hidden until a style such as this one is removed.
  addEventListener("load", () => {
    const hidesAll = /^\s*(html|body)\s*\{\s*(display\s*:\s*none|visibility\s*:\s*hidden)[^}]*\}\s*$/;
    for (const style of document.querySelectorAll("style")) if (hidesAll.test(style.textContent)) style.remove();
  });
}

function keepLinksInside(outermost) {
  function inside(target) {
    if (!/^_top$/i.test(target) && !(/^_parent$/i.test(target) && outermost === window)) return target;
    return outermost === window ? "_self" : (outermost.name ||= "suitegate-app");
  }
  function retarget(element, attribute) {
    const target = targetOf(Element.prototype.getAttribute.call(element, attribute));
    if (inside(target) !== target) Element.prototype.setAttribute.call(element, attribute, inside(target));
  }
  mapArgument(window, "open", 1, inside);
  addEventListener("click", (event) => clickedLink(event) && retarget(clickedLink(event), "target"), true);
  addEventListener("submit", ({ target, submitter }) => {
    if (submitter?.hasAttribute("formtarget")) retarget(submitter, "formtarget");
    else retarget(target, "target");
  }, true);
  const submit = HTMLFormElement.prototype.submit;
  HTMLFormElement.prototype.submit = function () {
    retarget(this, "target");
    submit.call(this);
  };
}

// Browsers ignore `autofocus` in another site's frame. It is obeyed once the user is working in the app, so that a
// portlet does not take the keyboard from NetSuite's page.
function restoreAutofocus() {
  addEventListener("DOMContentLoaded", () => {
    if (!outermostPage().document.hasFocus() || document.activeElement !== document.body || location.hash) return;
    /** @type {HTMLElement} */ (document.querySelector("[autofocus]"))?.focus();
  });
}
