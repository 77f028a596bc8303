// The line to the gateway for `browser_login`, and the few notes that must outlast a page. No password is among them.

const nativeCookie = /** @type {any} */ (Object.getOwnPropertyDescriptor(Document.prototype, "cookie"));
const LOGIN_HOOK = Symbol.for(`suitegate login ${settings.login}`);
const PENDING_COOKIE = `suitegate-pending-${settings.login}`;

function loginHookOf(frame) {
  try {
    return frame[LOGIN_HOOK];
  } catch {
    return undefined; // It is another site's.
  }
}

// The page around this one, if that is the same app's. The outermost of them acts for all.
const outerLogin = settings.login && window.parent !== window ? loginHookOf(window.parent) : undefined;

// A dashboard can show one app twice. Its frames are told apart by where they stand.
const frameId = outerLogin ? outerLogin.frameId : settings.login ? placeAmongFrames() : "";

const pageId = Math.random().toString(36);

function placeAmongFrames() {
  const places = [];
  for (let frame = /** @type {Window} */ (window); frame.parent !== frame && places.length < 20; frame = frame.parent) {
    places.push(Array.from({ length: frame.parent.length }, (_, at) => frame.parent[at]).indexOf(frame));
  }
  return places.join(".");
}

function prepareLoginRequest(name, isAsync) {
  const request = new NativeRequest();
  openRequest.call(request, "POST", `${location.origin}/_gateway/login/${name}`, isAsync);
  return request;
}

const loginMessage = (content) =>
  JSON.stringify({ route: settings.login, person: settings.person, frame: frameId, ...content });

function readInstruction(request) {
  try {
    const answer = JSON.parse(request.responseText);
    return request.status === 200 ? answer : { do: "failed", detail: answer.detail };
  } catch {
    return { do: "failed" };
  }
}

/** @returns {Promise<any>} */
async function askGateway(name, content = {}) {
  const request = prepareLoginRequest(name, true);
  const markBefore = pendingMark();
  request.timeout = 20000;
  sendRequest.call(request, loginMessage(content));
  await new Promise((done) => request.addEventListener("loadend", done));
  const instruction = readInstruction(request);
  if (instruction.do === "failed") return instruction;
  // An answer that a login has overtaken knows nothing of it, and must not end the wait for its outcome.
  if (isPending() && pendingMark() !== markBefore) instruction.is_pending = true;
  setPending(instruction.is_pending, pendingMark() || "1");
  return instruction;
}

// For the moment before a form is sent: the gateway must have heard before that request arrives.
function askGatewayNow(name, content = {}) {
  const request = prepareLoginRequest(name, false);
  try {
    sendRequest.call(request, loginMessage(content));
  } catch {
    return { do: "failed" };
  }
  const instruction = readInstruction(request);
  if (instruction.do !== "failed") setPending(instruction.is_pending, Math.random().toString(36));
  return instruction;
}

// The cookie says that a login is under way. Each login gives it a new mark, which all of the app's frames can see.
function pendingMark() {
  const pairs = nativeCookie.get.call(document).split("; ");
  return pairs.find((each) => each.startsWith(`${PENDING_COOKIE}=`))?.split("=")[1] ?? "";
}

const isPending = () => pendingMark() !== "";

function setPending(isOn, mark) {
  if (!isOn && !isPending()) return;
  const secure = isSecureContext ? "; Secure; SameSite=None; Partitioned" : "";
  nativeCookie.set.call(document, `${PENDING_COOKIE}=${mark}; Path=/; Max-Age=${isOn ? 300 : 0}${secure}`);
}

const noteKey = (name) => `suitegate ${settings.login} ${frameId} ${name}`;

function keepNote(name, value, seconds) {
  writeStored(noteKey(name), value === null ? null : { value, until: Date.now() + seconds * 1000 });
}

function readNote(name) {
  const note = readStored(noteKey(name));
  return Date.now() < note?.until ? note.value : null;
}
