// Chromium asks for the file of an `<a download>` without the frame's cookies. So it is fetched here, and then saved.
const BLOB_LIFETIME = 20000;
const nativeClick = HTMLElement.prototype.click;

async function download(url, wantedName) {
  const link = document.createElement("a");
  const answer = await fetch(url).catch(() => null);
  const content = answer?.ok && (await answer.blob().catch(() => null));
  link.href = content ? URL.createObjectURL(content) : url.href; // So the browser itself reports a failure.
  link.download = (content && fileNameIn(answer.headers.get("Content-Disposition"))) || wantedName || lastName(url);
  nativeClick.call(link);
  if (content) setTimeout(() => URL.revokeObjectURL(link.href), BLOB_LIFETIME);
}

function percentDecoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

const lastName = (url) => percentDecoded(url.pathname.split("/").pop());

function fileNameIn(disposition) {
  const extended = /filename\*\s*=\s*utf-8'[^']*'([^;\s]+)/i.exec(disposition || "");
  const plain = /filename\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^;]+))/i.exec(disposition || "");
  const name = extended ? extended[1] : plain ? (plain[1]?.replace(/\\(.)/g, "$1") ?? plain[2].trim()) : "";
  // A header's bytes arrive as Latin-1, and are mostly meant as UTF-8.
  const asBytes = name.replace(/[\x80-\xff]/g, (letter) => `%${letter.charCodeAt(0).toString(16)}`);
  return percentDecoded(asBytes) === asBytes ? name : percentDecoded(asBytes);
}
