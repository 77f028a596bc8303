// What the gateway says about this page, in the attributes of our script's tag. The other files share these names.
const script = /** @type {HTMLScriptElement} */ (document.currentScript);
const settings = script.dataset;
const prefix = settings.prefix || "";
const isUnder = (path, base) => path === base || path.startsWith(base + "/");
// As they are before any script of the app's, or any fix of ours, has replaced them.
const NativeRequest = XMLHttpRequest;
const { open: openRequest, send: sendRequest } = XMLHttpRequest.prototype;
script.remove();
