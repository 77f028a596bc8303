// Added by Suitegate to an app's pages, before their own scripts, for the route's `page_fixes`.
(function () {
  const script = document.currentScript;
  const settings = script.dataset;
  const prefix = settings.prefix || "";
  const isUnder = (path, base) => path === base || path.startsWith(base + "/");
  script.remove();

  // A browser keeps a cookie in another site's frame only if it is partitioned. Beside each goes a mark that names the
  // person, by which the gateway, and this script, keep it from the next one.
  function cookies() {
    const native = Object.getOwnPropertyDescriptor(Document.prototype, "cookie");
    const MARK = "suitegate-by-";
    const globs = settings.keep ? settings.keep.split(";") : [];
    const kept = globs.map((glob) => new RegExp(`^${glob.replace(/[^\w*]/g, "\\$&").replace(/\*/g, ".*")}$`));
    const isMarked = (name) => settings.person && name && !kept.some((pattern) => pattern.test(name));

    function adler32(text) {
      let [low, high] = [1, 0];
      for (const byte of new TextEncoder().encode(text)) {
        low = (low + byte) % 65521;
        high = (high + low) % 65521;
      }
      return (high * 65536 + low).toString(16);
    }

    function split(pair) {
      const at = pair.indexOf("=");
      return [pair.slice(0, Math.max(at, 0)).trim(), pair.slice(at + 1).trim()];
    }

    function publicAttribute(attribute, cookieName) {
      const [name, value] = attribute.includes("=") ? split(attribute) : [attribute.trim(), ""];
      const lower = name.toLowerCase();
      if (settings.framed && ["samesite", "secure", "partitioned"].includes(lower)) return "";
      if (lower === "domain" && !`.${location.hostname}`.endsWith(`.${value.replace(/^\./, "")}`)) return "";
      const needsPrefix = lower === "path" && prefix && value.startsWith("/") && !isUnder(value, prefix);
      return needsPrefix && !/^__host-/i.test(cookieName) ? `Path=${prefix}${value === "/" ? "" : value}` : attribute;
    }

    Object.defineProperty(Document.prototype, "cookie", {
      ...native,
      get() {
        const pairs = native.get.call(this).split("; ");
        const marks = pairs.filter((pair) => pair.startsWith(MARK)).map(split);
        const isTheirs = (pair) => {
          const [name, value] = split(pair);
          const owners = marks.filter(([mark]) => mark === MARK + adler32(name)).map(([, owner]) => owner);
          if (!isMarked(name) || owners.every((owner) => owner.startsWith(`${settings.person}.`))) return true;
          return owners.includes(`${settings.person}.${adler32(value)}`);
        };
        return pairs.filter((pair) => !pair.startsWith(MARK) && isTheirs(pair)).join("; ");
      },
      set(line) {
        const [pair, ...given] = String(line).split(";");
        const [name, value] = split(pair);
        const attributes = given.map((attribute) => publicAttribute(attribute, name)).filter(Boolean);
        if (settings.framed) attributes.push("SameSite=None", "Secure", "Partitioned");
        native.set.call(this, [pair, ...attributes].join(";"));
        const mark = `${MARK}${adler32(name)}=${settings.person}.${adler32(value)}`;
        if (isMarked(name)) native.set.call(this, [mark, ...attributes].join(";"));
      },
    });
  }

  // The app's outermost page is to believe that it is the top one. Its own frames are left to know that they are not.
  function frame_busting() {
    const isOurs = (frame) => {
      try {
        return frame.location.origin === location.origin;
      } catch {
        return false;
      }
    };
    let outermost = window;
    while (outermost !== window.top && isOurs(outermost.parent) && outermost.parent !== outermost) {
      outermost = outermost.parent;
    }
    if (outermost === window.top) return;
    keepLinksInside(outermost);
    if (outermost !== window) return;

    const operand = (names) => `(?:window\\s*\\.\\s*)?(?:${names})(?:\\s*\\.\\s*(?:location(?:\\.href)?|document))?`;
    const comparison = (one, other) => `(?<![\\w$.])${operand(one)}\\s*[!=]==?\\s*${operand(other)}(?![\\w$.(])`;
    const eitherWay = (one, other) => `${comparison(one, other)}|${comparison(other, one)}`;
    const testsSelf = new RegExp(eitherWay("top", "self"));
    const otherTests = new RegExp(
      `${eitherWay("top", "window|this|parent|(?:document\\.)?location(?:\\.href)?")}|(?<![\\w$.])${operand("top")}\\.frames\\.length`,
      "g",
    );

    // `top` cannot be redefined, but `self` can. It is `top` only for code that compares the two and reads nothing
    // else from it, since reading from NetSuite's window would throw.
    const verdicts = new Map();
    const wantsTop = (source) => testsSelf.test(source) && !/(?<![\w$])self\s*(\[|\.\s*(?!location|top|parent))/.test(source);
    function isFrameTest(caller) {
      const inline = document.currentScript && !document.currentScript.src && document.currentScript.text;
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

    // Other tests can be reached only in the page's own text, just before the parser runs it.
    new MutationObserver((changes) => {
      for (const { target, addedNodes } of changes) {
        for (const node of [target, ...addedNodes]) {
          if (node.localName !== "script" || node.src || !/^$|script|module/.test(node.type) || !node.firstChild) continue;
          const text = node.firstChild;
          const changed = text.data.replace(otherTests, (test) => test.replace(/\btop\b/, "window"));
          if (changed !== text.data) text.data = changed;
        }
      }
    }).observe(document, { childList: true, subtree: true });

    // For a test that got past all this: the page stays hidden until a style such as this one is removed.
    addEventListener("load", () => {
      const hidesAll = /^\s*(html|body)\s*\{\s*(display\s*:\s*none|visibility\s*:\s*hidden)[^}]*\}\s*$/;
      for (const style of document.querySelectorAll("style")) if (hidesAll.test(style.textContent)) style.remove();
    });
  }

  function keepLinksInside(outermost) {
    function retarget(element, attribute) {
      const base = document.querySelector("base[target]");
      const target = (element.getAttribute(attribute) || (base ? base.target : "")).toLowerCase();
      if (target !== "_top" && !(target === "_parent" && outermost === window)) return;
      if (outermost !== window && !outermost.name) outermost.name = "suitegate-app";
      element.setAttribute(attribute, outermost === window ? "_self" : outermost.name);
    }
    addEventListener("click", ({ target }) => {
      const link = target.closest && target.closest("a, area");
      if (link) retarget(link, "target");
    }, true);
    addEventListener("submit", ({ target }) => retarget(target, "target"), true);
    const submit = HTMLFormElement.prototype.submit;
    HTMLFormElement.prototype.submit = function () {
      retarget(this, "target");
      submit.call(this);
    };
  }

  // The app's scripts build addresses that lack the route's prefix.
  function urls() {
    const taken = ["/_gateway", ...(settings.routes || "").split(" ").filter(Boolean)];
    function mapped(address) {
      const isAddress = typeof address === "string" || address instanceof URL;
      const url = isAddress && URL.canParse(address, document.baseURI) && new URL(address, document.baseURI);
      if (!url || url.host !== location.host || taken.some((base) => isUnder(url.pathname, base))) return address;
      url.pathname = prefix + url.pathname;
      return url.href;
    }
    function mapArgument(owner, name, index) {
      const change = (given) => given.map((value, at) => (at === index ? mapped(value) : value));
      if (!owner[name]) return;
      owner[name] = new Proxy(owner[name], {
        apply: (original, receiver, given) => Reflect.apply(original, receiver, change(given)),
        construct: (original, given, subclass) => Reflect.construct(original, change(given), subclass),
      });
    }
    for (const name of ["fetch", "Request", "WebSocket", "EventSource", "Worker", "open"]) mapArgument(window, name, 0);
    for (const name of ["pushState", "replaceState"]) mapArgument(History.prototype, name, 2);
    mapArgument(XMLHttpRequest.prototype, "open", 1);
    mapArgument(Navigator.prototype, "sendBeacon", 0);
    for (const kind of [HTMLScriptElement, HTMLImageElement, HTMLIFrameElement, HTMLLinkElement]) {
      const name = kind === HTMLLinkElement ? "href" : "src";
      const native = Object.getOwnPropertyDescriptor(kind.prototype, name);
      Object.defineProperty(kind.prototype, name, {
        ...native,
        set(address) {
          native.set.call(this, mapped(address));
        },
      });
    }
  }

  for (const fix of [cookies, frame_busting, urls]) if (settings.fixes.split(" ").includes(fix.name)) fix();
})();
