/**
 * The iframe for the portlet and the Suitelet. Upload it to the same folder as they are in.
 * The context is unsigned and the user can change it: it says what to show, never who is asking.
 * The user and role are unsigned too. The gateway uses them only to end a session that is someone else's.
 *
 * @NApiVersion 2.1
 */
define(["N/runtime"], (runtime) => ({
  html(url, context, height) {
    if (!/^https:\/\/[^#]+$/.test(url || "")) {
      return "<p>Set this script's parameter to the app's https address, without a # part.</p>";
    }
    const user = runtime.getCurrentUser();
    const query = Object.entries({ ...context, suitegate_user: user.id, suitegate_role: user.role })
      .filter(([, value]) => value)
      .map(([name, value]) => `${name}=${encodeURIComponent(value)}`)
      .join("&");
    const source = url + (url.includes("?") ? "&" : "?") + query;
    const escaped = source.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
    // Back can bring this page out of the browser's memory, with the frame as an earlier person left it.
    const reload = "window.addEventListener('pageshow', (event) => { if (event.persisted) this.src += ''; })";
    const style = `width: 100%; height: ${height}; border: 0`;
    // All that an app needs, but no way to replace NetSuite's page.
    const sandbox = "scripts same-origin forms modals downloads popups popups-to-escape-sandbox".replace(/\S+/g, "allow-$&");
    const onload = `${reload}; this.onload = null`;
    return `<iframe src="${escaped}" title="App" style="${style}" sandbox="${sandbox}" onload="${onload}"></iframe>`;
  },
}));
