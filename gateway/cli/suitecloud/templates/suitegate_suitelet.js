/**
 * Shows a gateway route as a NetSuite page, and signs the user in to it. Never make it available without login.
 * Link to it with &record_type=salesorder&record_id=42 to pass a record, or &suitegate_path= to open a page of the route.
 *
 * @NApiVersion 2.1
 * @NScriptType Suitelet
 */
define([
  "N/log",
  "N/runtime",
  "N/ui/serverWidget",
  "./suitegate_assertion",
  "./suitegate_bookmark",
  "./suitegate_check",
  "./suitegate_frame",
], (
  /** @type {typeof import("N/log")} */ log,
  /** @type {typeof import("N/runtime")} */ runtime,
  /** @type {typeof import("N/ui/serverWidget")} */ serverWidget,
  /** @type {Assertions} */ assertions,
  /** @type {Bookmarks} */ bookmarks,
  /** @type {{onRequest: (context: object, settings: Record<string, string>) => void}} */ check,
  /** @type {Frames} */ frames,
) => {
  // Runs in the browser. It answers only the gateway's origin, and only within its own frame.
  const RELAY = `
    const frame = document.querySelector("iframe");
    const gateway = new URL(frame.dataset.src).origin;
    const isInFrame = (sender) => sender === frame.contentWindow || (sender !== sender.parent && isInFrame(sender.parent));
    async function askNetSuite(challenge) {
      const failed = (problem) => ({ suitegate: "failed", problem });
      const headers = { "Content-Type": "application/json" };
      let text;
      try {
        // A redirect to a login page on another origin would otherwise look like a network error.
        const answer = await fetch(location.href, { method: "POST", headers, body: JSON.stringify({ challenge }), redirect: "manual" });
        if (answer.status >= 500 || [408, 429].includes(answer.status)) return failed("slow");
        text = await answer.text();
      } catch {
        return failed("slow");
      }
      try {
        return JSON.parse(text);
      } catch {
        return failed("not_logged_in");  // NetSuite answered with its login page.
      }
    }
    addEventListener("message", async ({ origin, source, data }) => {
      if (origin !== gateway || !source || !isInFrame(source) || !data || data.suitegate !== "challenge") return;
      source.postMessage({ suitegate: "working" }, gateway);
      source.postMessage(await askNetSuite(data.challenge), gateway);
    });
    // The same guard on the frame around this page is lost if NetSuite moves that frame.
    addEventListener("pageshow", ({ persisted }) => {
      if (!persisted) return;
      frame.remove();
      location.reload();
    });
    ${frames.LAST_PLACE}
    // No server sees a bookmark's fragment, which stays on the window's address.
    const start = frame.dataset.src + ("bookmark" in frame.dataset ? parent.location.hash : "");
    const place = lastPlace(frame, start);
    // On Back the browser has begun to restore the frame, which would race with our load. One added by script is new to it.
    if (place && performance.getEntriesByType("navigation")[0].type === "back_forward") frame.parentNode.append(frame);
    frame.src = place || start;`;

  /** @param {string} name */
  const setting = (name) =>
    String(runtime.getCurrentScript().getParameter({ name: `custscript_suitegate_suitelet_${name}` }) || "");

  /**
   * The audience comes from the deployment, so no request can get an assertion for another address.
   * @param {string} body
   * @param {string} audience
   */
  function answerChallenge(body, audience) {
    if (!assertions.isLoggedIn()) return { suitegate: "failed", problem: "not_logged_in" };
    try {
      const { challenge } = JSON.parse(body);
      if (typeof challenge !== "string" || !/^[!-~]{1,500}$/.test(challenge)) throw new Error("That is no challenge.");
      const assertion = assertions.sign(setting("secret"), setting("fields"), { aud: audience, nonce: challenge });
      return { suitegate: "assertion", assertion };
    } catch (error) {
      log.error({ title: "Suitegate could not sign", details: /** @type {Error} */ (error).message });
      return { suitegate: "failed", problem: "cannot_sign" };
    }
  }

  /**
   * @param {string} address
   * @param {boolean} isBookmark
   */
  const relayPage = (address, isBookmark) => `<!doctype html>
    <meta charset="utf-8">
    <title>${frames.escape(setting("title") || "App")}</title>
    <style>html, body, iframe { display: block; width: 100%; height: 100%; margin: 0; border: 0 }</style>
    <iframe data-src="${frames.escape(address)}" ${isBookmark ? "data-bookmark" : ""} title="App"
      sandbox="${frames.SANDBOX}" allow="${frames.ALLOW}"></iframe>
    <script>${RELAY}</script>`;

  /** @type {import("N/types").EntryPoints.Suitelet.onRequest} */
  const onRequest = ({ request, response }) => {
    const url = setting("url");
    const { customer_id, record_type, record_id, suitegate_check, suitegate_framed, suitegate_path } = request.parameters;
    if (suitegate_check !== undefined) {
      const settings = { url, title: setting("title"), secret: setting("secret"), fields: setting("fields") };
      return check.onRequest({ request, response }, settings);
    }
    const origin = frames.originOf(url);
    const bookmark = bookmarks.accepted(suitegate_path, setting("paths"));
    const context = { customer_id, record_type, record_id };
    const signs = Boolean(origin && setting("secret"));
    const isChallenge = String(request.method) === "POST";
    if (!origin || !signs || !(isChallenge || suitegate_framed)) {
      const form = serverWidget.createForm({ title: setting("title") || "App" });
      const field = form.addField({ id: "custpage_suitegate", type: serverWidget.FieldType.INLINEHTML, label: "App" });
      const page = signs ? runtime.getCurrentScript().deploymentId : undefined;
      frames.fill(field, frames.html({ url, page, bookmark }, context, "page"));
      return response.writePage(form);
    }
    response.setHeader({ name: "Cache-Control", value: "no-store" });
    response.setHeader({ name: "Content-Security-Policy", value: "frame-ancestors 'self'" });
    if (isChallenge) {
      response.setHeader({ name: "Content-Type", value: "application/json" });
      return response.write({ output: JSON.stringify(answerChallenge(request.body, origin)) });
    }
    const address = frames.appAddress(bookmark ? origin + bookmark : url, context);
    return response.write({ output: relayPage(address, Boolean(bookmark)) });
  };
  return { onRequest };
});
