/**
 * The iframe for the portlet and the Suitelet. Upload it to the same folder as they are in.
 * The context is unsigned and the user can change it: it says what to show, never who is asking.
 *
 * @NApiVersion 2.1
 */
define([], () => ({
  html(url, context, height) {
    if (!/^https:\/\/[^#]+$/.test(url || "")) {
      return "<p>Set this script's parameter to the app's https address, without a # part.</p>";
    }
    const query = Object.entries(context)
      .filter(([, value]) => value)
      .map(([name, value]) => `${name}=${encodeURIComponent(value)}`)
      .join("&");
    const source = query ? url + (url.includes("?") ? "&" : "?") + query : url;
    const escaped = source.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
    return `<iframe src="${escaped}" title="App" style="width: 100%; height: ${height}; border: 0"></iframe>`;
  },
}));
