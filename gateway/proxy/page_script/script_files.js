// An old app's script files reach for `top` and for other frames as its inline scripts do. Such a file is read before
// the browser runs it, and a changed copy runs in its place.
const MAX_SCRIPT_FILE = 128 * 1024;
const PLAIN_FILES = "suitegate scripts";
const MAX_PLAIN_FILES = 500;
const scriptCopies = new WeakSet();

/** @param {HTMLScriptElement} element One that the parser is about to run. */
function mendScriptFile(element) {
  const url = parsedAddress(element.src);
  // Any other address may be a program's, which must not be called twice.
  const isOwnFile = url?.href.startsWith(`${location.origin}/`) && /\.js$/i.test(url.pathname);
  const runsNow = element.isConnected && !(element.async || element.defer || /module/i.test(element.type));
  if (!isOwnFile || !runsNow || element.integrity || scriptCopies.has(element) || plainFiles().includes(url.href)) return;
  const source = scriptFileText(url.href, element.charset);
  if (source === null) return;
  const changed = needsCopy(source) ? rewrittenScript(source) : source;
  if (changed === source) notePlainFile(url.href);
  else runInPlaceOf(element, changed);
}

function needsCopy(source) {
  // A copy cannot write into the parser, and has no address for `import()` to start from.
  if (/\.\s*write(ln)?\b|\bimport\s*\(/.test(source)) return false;
  const readsTop = /(?<![\w$.])(top\s*(\[|\.\s*[a-z_$])|(window|self)\s*\.\s*top\b|window\s*[!=]==?\s*top\b|top\s*[!=]==?\s*window\b)/i;
  return readsTop.test(source) || (/\bparent\s*[.[]/.test(source) && /\.\s*location\b/.test(source));
}

// The page waits for it. Its text has one letter for each byte, unless a byte order mark has told the browser better.
function fetchScriptNow(address) {
  const request = new NativeRequest();
  openRequest.call(request, "GET", address, false);
  request.overrideMimeType("text/plain; charset=x-user-defined");
  sendRequest.call(request);
  return request;
}

/** @returns {string | null} As the browser would read it. Null if the browser would not run it, and empty if it is too long. */
function scriptFileText(address, elementsCharset) {
  try {
    const request = fetchScriptNow(address);
    const [text, type] = [request.responseText, request.getResponseHeader("Content-Type") ?? ""];
    if (request.status !== 200 || !/script/i.test(type)) return null;
    if (text.length > MAX_SCRIPT_FILE) return "";
    if (/[^\0-\x7f\uf780-\uf7ff]/.test(text)) return text; // The browser has decoded it.
    const charset = /charset\s*=\s*"?([^\s";]+)/i.exec(type)?.[1] || elementsCharset || document.characterSet;
    return new TextDecoder(charset).decode(Uint8Array.from(text, (letter) => letter.charCodeAt(0)));
  } catch {
    return null;
  }
}

// Firefox has fixed the element's address by now, so the copy is an inline script that poses as the file.
function runInPlaceOf(element, source) {
  const copy = Object.assign(document.createElement("script"), { text: source });
  scriptCopies.add(copy);
  const { getAttribute, setAttribute } = Element.prototype;
  const posing = {
    src: { value: element.src, configurable: true },
    getAttribute: { value: (name) => getAttribute.call(element, name), configurable: true },
  };
  for (const { name, value } of element.attributes) if (/^(?!src$)[a-z][\w-]*$/.test(name)) copy.setAttribute(name, value);
  Object.defineProperties(copy, posing);
  const written = collectingWrites(() => element.replaceWith(copy));
  // An address no longer does anything to a script that has run.
  for (const name in posing) delete copy[name];
  setAttribute.call(copy, "src", getAttribute.call(element, "src"));
  if (written) copy.insertAdjacentHTML("afterend", written);
  copy.dispatchEvent(new Event("load"));
}

// The copy may still call another file's function that writes. Outside the parser, that would empty the page.
function collectingWrites(run) {
  const own = Object.getOwnPropertyDescriptors(document);
  let written = "";
  document.write = (...pieces) => void (written += pieces.join(""));
  document.writeln = (...pieces) => void (written += `${pieces.join("")}\n`);
  run();
  for (const name of ["write", "writeln"]) {
    if (Object.hasOwn(own, name)) Object.defineProperty(document, name, own[name]);
    else delete document[name];
  }
  return written;
}

// The page waits while a file is read, so one that needs no change is read only once in a tab.
const plainFiles = () => readStored(PLAIN_FILES) ?? [];
const notePlainFile = (address) => writeStored(PLAIN_FILES, [...plainFiles().slice(1 - MAX_PLAIN_FILES), address]);
