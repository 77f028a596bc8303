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

let loginsTold = 0;

// An answer that a login has overtaken knows nothing of it, and must not end the wait for its outcome.
function readInstruction(request, isOvertaken = false) {
  try {
    const answer = JSON.parse(request.responseText);
    if (request.status !== 200) return { do: "failed", detail: answer.detail };
    if (isOvertaken) answer.is_pending ||= isPending();
    setPending(answer.is_pending);
    return answer;
  } catch {
    return { do: "failed" };
  }
}

/** @returns {Promise<any>} */
function askGateway(name, content = {}) {
  const request = prepareLoginRequest(name, true);
  request.timeout = 20000;
  sendRequest.call(request, loginMessage(content));
  const toldBefore = loginsTold;
  return new Promise((done) => {
    request.addEventListener("loadend", () => done(readInstruction(request, loginsTold !== toldBefore)));
  });
}

// For the moment before a form is sent: the gateway must have heard before that request arrives.
function askGatewayNow(name, content = {}) {
  const request = prepareLoginRequest(name, false);
  loginsTold += 1;
  try {
    sendRequest.call(request, loginMessage(content));
  } catch {
    return { do: "failed" };
  }
  return readInstruction(request);
}

const isPending = () => nativeCookie.get.call(document).includes(`${PENDING_COOKIE}=`);

function setPending(isOn) {
  if (!isOn && !isPending()) return;
  const secure = isSecureContext ? "; Secure; SameSite=None; Partitioned" : "";
  nativeCookie.set.call(document, `${PENDING_COOKIE}=1; Path=/; Max-Age=${isOn ? 300 : 0}${secure}`);
}

const noteKey = (name) => `suitegate ${settings.login} ${frameId} ${name}`;

function keepNote(name, value, seconds) {
  writeStored(noteKey(name), value === null ? null : { value, until: Date.now() + seconds * 1000 });
}

function readNote(name) {
  const note = readStored(noteKey(name));
  return Date.now() < note?.until ? note.value : null;
}
