/**
 * The frames that the portlet, the subtab and the Suitelet write.
 * The context is unsigned and the user can change it: it says what to show, never who is asking.
 * The user and role in the address are unsigned too. The gateway uses them only to end a session that is someone else's.
 *
 * @NApiVersion 2.1
 */

/**
 * @typedef {Record<string, string | number | null | undefined>} Context
 * @typedef {{url: string, page?: string, bookmark?: string}} Target
 *   The app's address, the Suitelet's deployment that signs for it, and a path to open in place of the first page.
 * @typedef {object} Frames
 * @property {string} SANDBOX
 * @property {string} ALLOW
 * @property {string} LAST_PLACE
 * @property {(text: string) => string} escape
 * @property {(url: string) => string | undefined} originOf
 * @property {(url: string, context: Context) => string} withQuery
 * @property {(url: string, context: Context) => string} appAddress
 * @property {(target: Target, context: Context, place: "portlet" | "subtab" | "page") => string} html
 * @property {(field: import("N/ui/serverWidget").Field, html: string) => void} fill
 */

define(["N/runtime", "N/ui/serverWidget", "N/url"], (
  /** @type {typeof import("N/runtime")} */ runtime,
  /** @type {typeof import("N/ui/serverWidget")} */ serverWidget,
  /** @type {typeof import("N/url")} */ urls,
) => {
  // Plain http is for trying the scripts against a gateway on one's own machine.
  const ADDRESS = /^(https:\/\/[\w.:[\]-]+|http:\/\/(?:localhost|127\.0\.0\.1)(?::\d+)?)(?:[/?][^#\s]*)?$/;
  // On a form the frame is in a table's cell, which is only as wide as what it holds.
  const SIZES = {
    portlet: "width: 100%; height: 420px",
    subtab: "width: calc(100vw - 80px); height: 70vh; min-height: 480px",
    page: "width: calc(100vw - 80px); height: 80vh",
  };
  // Back can bring this page out of the browser's memory, with the frame as an earlier person left it.
  const RELOAD_ON_BACK =
    "window.addEventListener('pageshow', (event) => { if (event.persisted && this.src) this.src += ''; })";
  const MAX_PLACE = 4000;
  // For a frame that holds the app itself. Around the Suitelet's page, that page does this.
  const OPEN_LAST_PLACE = `const place = lastPlace(this, this.src || this.dataset.src);
    if (place && this.src) this.contentWindow.location.replace(place); else if (place) this.dataset.src = place`;
  // Browsers may load a hidden frame in spite of loading="lazy".
  const LOAD_WHEN_SHOWN =
    "new ResizeObserver(() => { if (this.offsetWidth && !this.src) this.src = this.dataset.src; }).observe(this)";

  /** @type {Frames} */
  const frames = {
    // All that an app needs, but no way to replace NetSuite's page.
    SANDBOX: "scripts same-origin forms modals downloads popups popups-to-escape-sandbox".replace(/\S+/g, "allow-$&"),
    // What a page of its own may do or ask for. Chrome 145 split local-network-access into the two names after it.
    ALLOW: [
      "clipboard-read; clipboard-write; fullscreen; autoplay; picture-in-picture; screen-wake-lock; web-share",
      "camera; microphone; display-capture; geolocation; publickey-credentials-create; publickey-credentials-get",
      "local-network-access; local-network; loopback-network",
    ].join("; "),

    // Runs in the browser. The page fix `reload` says where the app is, and that is kept with NetSuite's page in the
    // history, which Reload and Back return to. `start` names the user and role, so nobody else is taken there.
    LAST_PLACE: `function lastPlace(frame, start) {
      const gateway = new window.URL(start).origin;
      const who = start.slice(start.lastIndexOf('suitegate_user=')).split('#')[0];
      const state = () => top.navigation.currentEntry.getState() ?? {};
      try {
        const place = state().suitegate?.[start];
        window.addEventListener('message', ({ origin, source, data }) => {
          if (origin !== gateway || source !== frame.contentWindow || data?.suitegate !== 'place') return;
          const told = gateway + data.path + '?' + (data.query ? data.query + '&' : '') + who + data.fragment;
          if (!told.startsWith(gateway + '/') || told.length > ${MAX_PLACE}) return;
          top.navigation.updateCurrentEntry({ state: { ...state(), suitegate: { ...state().suitegate, [start]: told } } });
        });
        return place;
      } catch {
        return undefined;
      }
    }`,

    escape: (text) => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`),

    originOf: (url) => (ADDRESS.exec(url || "") || [])[1],

    withQuery(url, context) {
      const query = Object.entries(context)
        .filter(([, value]) => value)
        .map(([name, value]) => `${name}=${encodeURIComponent(String(value))}`)
        .join("&");
      return url + (url.includes("?") ? "&" : "?") + query;
    },

    appAddress(url, context) {
      const user = runtime.getCurrentUser();
      // A customer's contacts share its id.
      const person = Number(user.contact) || user.id;
      return frames.withQuery(url, { ...context, suitegate_user: person, suitegate_role: user.role });
    },

    html({ url, page, bookmark }, context, place) {
      const origin = frames.originOf(url);
      if (!origin) {
        return "<p>Set this script's parameter to the app's https address, without a # part.</p>";
      }
      const suitelet = page && urls.resolveScript({ scriptId: "customscript_suitegate_suitelet", deploymentId: page });
      // ifrmcntnr keeps NetSuite's menus out of a frame.
      const source = suitelet
        ? frames.withQuery(suitelet, { ...context, suitegate_path: bookmark, suitegate_framed: "T", ifrmcntnr: "T" })
        : frames.appAddress(bookmark ? origin + bookmark : url, context);
      const waits = place === "subtab";
      const steps = [RELOAD_ON_BACK, ...(suitelet ? [] : [frames.LAST_PLACE, OPEN_LAST_PLACE]), ...(waits ? [LOAD_WHEN_SHOWN] : [])];
      const onload = ["this.onload = null", ...steps].join("; ").replace(/\s+/g, " ");
      const attributes = [
        `${waits ? "data-src" : "src"}="${frames.escape(source)}" title="App" style="${SIZES[place]}; border: 0"`,
        `sandbox="${frames.SANDBOX}" allow="${frames.ALLOW}" onload="${frames.escape(onload)}"`,
      ];
      return `<iframe ${attributes.join(" ")}></iframe>`;
    },

    fill(field, html) {
      field.defaultValue = html;
      // Otherwise it gets one of the form's columns.
      field.updateLayoutType({ layoutType: serverWidget.FieldLayoutType.OUTSIDEBELOW });
      field.updateBreakType({ breakType: serverWidget.FieldBreakType.STARTCOL });
    },
  };
  return frames;
});
