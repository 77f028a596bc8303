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
  // `caller` is the function that reads `self`. There is none in strict code, or outside any function.
  function isFrameTest(caller) {
    const running = /** @type {HTMLScriptElement} */ (document.currentScript);
    const code = caller || (running && (!running.src || scriptCopies.has(running)) && running.text);
    const reader = code || callingFile();
    if (!reader) return false;
    if (!verdicts.has(reader)) verdicts.set(reader, wantsTop(code ? String(code) : sourceAt(reader)));
    return verdicts.get(reader);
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

// The address of the app's script that has called us, from a stack trace.
function callingFile() {
  const addresses = (new Error().stack || "").match(/https?:\/\/[^\s)]+?(?=:\d+:\d+)/g) || [];
  return addresses.find((url) => url !== script.src);
}

// Empty for another site's file, and for the page itself, which must not be asked for twice.
function sourceAt(url) {
  try {
    const isOwnFile = new NativeURL(url).origin === location.origin && url !== location.href.split("#")[0];
    return isOwnFile ? fetchScriptNow(url).responseText : "";
  } catch {
    return "";
  }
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
  watchForms((form, submitter) => {
    if (submitter?.hasAttribute("formtarget")) retarget(submitter, "formtarget");
    else retarget(form, "target");
  });
}

// Browsers ignore `autofocus` in another site's frame. It is obeyed once the user is working in the app, so that a
// portlet does not take the keyboard from NetSuite's page.
function restoreAutofocus() {
  addEventListener("DOMContentLoaded", () => {
    if (!outermostPage().document.hasFocus() || document.activeElement !== document.body || location.hash) return;
    /** @type {HTMLElement} */ (document.querySelector("[autofocus]"))?.focus();
  });
}
